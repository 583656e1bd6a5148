<?xml version="1.0" encoding="UTF-8"?>
<routes>
  <route id="0" town="Town01">
    <weather cloudiness="0"/>
    <waypoint pitch="360.0" roll="0.0" x="250.0" y="129.5" yaw="180.0" z="0.0"/>
    <waypoint pitch="0.0" roll="0.0" x="88.4" y="260.0" yaw="90.0" z="0.0"/>
  </route>
  <route id="7" town="Town03">
    <waypoint x="1.0" y="2.0" yaw="0.0" z="8.0"/>
    <waypoint x="50.0" y="2.0" yaw="0.0" z="8.0"/>
  </route>
</routes>
