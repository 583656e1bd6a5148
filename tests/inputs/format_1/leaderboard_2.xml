<routes>
  <route id="3" town="Town01">
    <weathers>
      <weather route_percentage="0" cloudiness="5.0"/>
    </weathers>
    <waypoints>
      <position x="250.0" y="129.5" z="0"/>
      <position x="88.4" y="260.0" z="0"/>
    </waypoints>
    <scenarios>
      <scenario name="Accident_1" type="Accident">
        <trigger_point x="200.0" y="129.5" z="0" yaw="180"/>
      </scenario>
      <scenario name="Brake_1" type="HardBreakRoute">
        <trigger_point x="150.0" y="129.5" z="0" yaw="180"/>
      </scenario>
    </scenarios>
  </route>
</routes>
