"""Between ROS messages and the library's stamped types."""
