"""The boxes of CARLA 0.9.15's vehicles, walkers and props, as measured on its servers.

The sizes are those that the Scenic project publishes, and the attributes are from CARLA's manual.
"""

from typing import NamedTuple


class VehicleModel(NamedTuple):
    length: float  # [m]
    width: float
    height: float
    ahead: float = 0.0  # of the box's centre, from the origin [m]
    base_type: str = "car"
    special_type: str = ""
    generation: int = 1
    has_lights: bool = False
    has_doors: bool = False


def _lit(*box: float, base: str = "car", special: str = "") -> VehicleModel:
    length, width, height, ahead = box
    return VehicleModel(length, width, height, ahead, base, special, 1, True)


def _modern(*box: float, base: str = "car", special: str = "") -> VehicleModel:
    return _lit(*box, base=base, special=special)._replace(generation=2, has_doors=True)


VEHICLES = {
    "audi.a2": VehicleModel(3.705, 1.789, 1.549),
    "audi.etron": _lit(4.856, 2.033, 1.649, 0, special="electric"),
    "audi.tt": _lit(4.181, 1.994, 1.385, 0),
    "bh.crossbike": _lit(1.509, 0.866, 1.612, 0, base="bicycle"),
    "bmw.grandtourer": VehicleModel(4.611, 2.242, 1.667),
    "carlamotors.carlacola": VehicleModel(5.204, 2.627, 2.467, 0, "truck"),
    "carlamotors.european_hgv": VehicleModel(7.936, 2.891, 3.462, 0.01, "truck", "", 2),
    "carlamotors.firetruck": _modern(8.468, 2.891, 3.827, -0.25, base="truck", special="emergency"),
    "chevrolet.impala": _lit(5.357, 2.033, 1.411, 0),
    "citroen.c3": VehicleModel(3.988, 1.851, 1.617),
    "diamondback.century": _lit(1.656, 0.582, 1.620, 0, base="bicycle"),
    "dodge.charger_2020": _modern(5.008, 1.882, 1.535, -0.01),
    "dodge.charger_police": _lit(4.974, 2.038, 1.542, 0.02, special="emergency"),
    "dodge.charger_police_2020": _modern(5.238, 1.930, 1.638, 0.11, special="emergency"),
    "ford.ambulance": _modern(6.366, 2.351, 2.431, -0.29, base="van", special="emergency"),
    "ford.crown": _modern(5.366, 1.801, 1.575, 0.19, special="taxi"),
    "ford.mustang": _lit(4.718, 1.895, 1.301, 0.03),
    "gazelle.omafiets": _lit(1.843, 0.659, 1.776, -0.01, base="bicycle"),
    "harley-davidson.low_rider": _lit(2.350, 0.766, 1.649, 0, base="motorcycle"),
    "jeep.wrangler_rubicon": VehicleModel(3.866, 1.905, 1.878),
    "kawasaki.ninja": VehicleModel(2.044, 0.797, 1.523, 0, "motorcycle"),
    "lincoln.mkz_2017": _lit(4.902, 2.128, 1.511, 0),
    "lincoln.mkz_2020": _modern(4.892, 1.837, 1.490, -0.01),
    "mercedes.coupe": VehicleModel(5.027, 2.152, 1.651),
    "mercedes.coupe_2020": _modern(4.674, 1.812, 1.442, 0),
    "mercedes.sprinter": _modern(5.915, 1.988, 2.561, -0.01, base="van"),
    "micro.microlino": VehicleModel(2.207, 1.481, 1.376, 0, "car", "electric"),
    "mini.cooper_s": VehicleModel(3.806, 1.970, 1.475),
    "mini.cooper_s_2021": _modern(4.553, 2.097, 1.767, -0.03),
    "mitsubishi.fusorosa": VehicleModel(10.273, 3.944, 4.253, -0.45, "bus", "", 2, True),
    "nissan.micra": VehicleModel(3.633, 1.845, 1.501),
    "nissan.patrol": VehicleModel(4.605, 1.932, 1.855, -0.06),
    "nissan.patrol_2021": _modern(5.566, 2.150, 2.045, 0.03),
    "seat.leon": VehicleModel(4.193, 1.816, 1.474),
    "tesla.cybertruck": VehicleModel(6.274, 2.390, 2.098, 0, "truck", "electric", 2),
    "tesla.model3": _lit(4.792, 2.163, 1.488, 0.03, special="electric"),
    "toyota.prius": VehicleModel(4.514, 2.007, 1.525, 0, "car", "electric"),
    "vespa.zx125": VehicleModel(1.817, 0.866, 1.590, 0.01, "motorcycle"),
    "volkswagen.t2": _lit(4.480, 2.069, 2.038, 0, base="van"),
    "volkswagen.t2_2021": _modern(4.442, 1.775, 1.987, 0.12, base="van"),
    "yamaha.yzf": _lit(2.191, 0.866, 1.530, 0, base="motorcycle"),
}

# The meshes of parked cars are named after the vehicles that they show.
PARKED_MESHES = {
    "Charger": "dodge.charger_2020",
    "FordCrown": "ford.crown",
    "Lincoln": "lincoln.mkz_2020",
    "MercedesCCC": "mercedes.coupe_2020",
    "Mini2021": "mini.cooper_s_2021",
    "NissanPatrol2021": "nissan.patrol_2021",
    "TeslaM3": "tesla.model3",
    "VolkswagenT2": "volkswagen.t2_2021",
}

LAST_OLD_WALKER = 14  # of the first generation
ADULT = (0.375, 0.375, 1.86)  # length, width and height [m]
WALKERS = {
    **dict.fromkeys(range(1, 52), ADULT),
    **dict.fromkeys((9, 10, 11, 48, 49), (0.5, 0.5, 1.1)),
    **dict.fromkeys((12, 13, 14), (0.375, 0.375, 1.3)),
}

# Those that can stand in a street.
PROPS = {
    "advertisement": (1.549, 0.287, 2.443),
    "atm": (0.713, 0.874, 2.276),
    "barrel": (0.460, 0.471, 0.807),
    "bench01": (1.544, 0.736, 0.970),
    "bin": (0.548, 0.638, 1.059),
    "box01": (0.652, 0.652, 0.692),
    "box02": (0.649, 0.649, 0.649),
    "box03": (0.661, 0.670, 0.649),
    "busstop": (3.876, 1.894, 2.739),
    "busstoplb": (1.894, 3.876, 2.739),
    "chainbarrier": (1.494, 0.239, 0.889),
    "clothcontainer": (1.239, 1.887, 1.810),
    "constructioncone": (0.344, 0.344, 0.586),
    "container": (1.932, 1.012, 1.714),
    "dirtdebris01": (1.857, 1.514, 0.149),
    "dirtdebris02": (1.857, 1.514, 0.149),
    "dirtdebris03": (1.857, 1.514, 0.188),
    "foodcart": (2.285, 4.638, 3.573),
    "glasscontainer": (1.955, 2.009, 1.788),
    "haybale": (1.248, 1.193, 1.195),
    "haybalelb": (1.248, 1.193, 1.195),
    "ironplank": (1.452, 1.174, 0.021),
    "kiosk_01": (1.625, 1.654, 3.245),
    "mailbox": (0.527, 0.438, 1.157),
    "shoppingcart": (0.669, 1.208, 1.079),
    "streetbarrier": (1.215, 0.372, 1.069),
    "streetsign": (1.064, 0.125, 2.154),
    "trafficcone01": (0.883, 0.882, 1.133),
    "trafficcone02": (0.456, 0.395, 1.183),
    "trafficwarning": (2.373, 2.871, 3.570),
    "trashbag": (0.378, 0.430, 0.702),
    "trashcan01": (0.635, 0.568, 0.848),
    "vendingmachine": (0.873, 1.102, 2.108),
    "warningaccident": (1.305, 1.055, 1.860),
    "warningconstruction": (1.305, 1.055, 1.860),
}
