cmake_minimum_required(VERSION 3.20)
project(avtrack_bringup NONE)
find_package(ament_cmake REQUIRED)

get_filename_component(root "${CMAKE_CURRENT_SOURCE_DIR}/../.." ABSOLUTE)
install(DIRECTORY "${root}/launch" "${root}/rviz"
  DESTINATION share/avtrack_bringup
  PATTERN "__pycache__" EXCLUDE)

# Some of config/ are links into the library's own data, which would dangle if installed as links.
file(GLOB_RECURSE configs FOLLOW_SYMLINKS RELATIVE "${root}" CONFIGURE_DEPENDS "${root}/config/*")
foreach(config ${configs})
  get_filename_component(file "${root}/${config}" REALPATH)
  get_filename_component(folder "${config}" DIRECTORY)
  get_filename_component(name "${config}" NAME)
  install(FILES "${file}" DESTINATION "share/avtrack_bringup/${folder}" RENAME "${name}")
endforeach()

ament_package()
