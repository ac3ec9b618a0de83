cmake_minimum_required(VERSION 3.20)
project(avtrack_bringup NONE)
find_package(ament_cmake REQUIRED)

get_filename_component(root "${CMAKE_CURRENT_SOURCE_DIR}/../.." ABSOLUTE)
install(DIRECTORY "${root}/config" "${root}/launch" "${root}/rviz"
  DESTINATION share/avtrack_bringup
  PATTERN "__pycache__" EXCLUDE)

ament_package()
