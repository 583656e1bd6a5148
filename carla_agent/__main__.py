"""`python -m carla_agent`."""

if __name__ == "__main__":
    try:
        import gc

        gc.set_threshold(100_000)  # at the default, collecting takes a tenth of the start
        from carla_agent._cli.main import main

        raise SystemExit(main())
    except KeyboardInterrupt:  # before `main` could take it
        raise SystemExit(130) from None
