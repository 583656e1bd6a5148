"""Every file format: routes, settings, OpenDRIVE, Leaderboard routes and run folders."""
