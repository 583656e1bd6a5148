import xml.etree.ElementTree as ET


def read_route(path, id):
    route = next(route for route in ET.parse(path).iter("route") if route.get("id") == id)
    points = [(float(point.get("x")), float(point.get("y"))) for point in route.iter("position")]
    return route.get("town"), points, route.find("scenarios").getchildren()[0].get("type")
