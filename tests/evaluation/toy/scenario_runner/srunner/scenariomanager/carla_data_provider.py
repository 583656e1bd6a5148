class CarlaDataProvider:
    """It has nothing on scenarios, so an agent that asked would fail."""

    client = world = hero = None
    get_client = classmethod(lambda cls: cls.client)
    get_world = classmethod(lambda cls: cls.world)
    get_map = classmethod(lambda cls: cls.world.get_map())
    get_hero_actor = classmethod(lambda cls: cls.hero)
