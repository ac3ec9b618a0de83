<?xml version="1.0"?>
<package format="3">
  <name>avtrack_bringup</name>
  <version>0.1.0</version>
  <description>Launch files, rigs, parameters and the RViz layout for avtrack.</description>
  <maintainer email="avtrack@example.org">avtrack</maintainer>
  <license>Unspecified</license>

  <buildtool_depend>ament_cmake</buildtool_depend>

  <exec_depend>avtrack_ros</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rviz2</exec_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
