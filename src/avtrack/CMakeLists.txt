# For colcon. pip builds from pyproject.toml.
cmake_minimum_required(VERSION 3.20)
project(avtrack NONE)
find_package(ament_cmake REQUIRED)

# The built-in methods are entry points, which pyproject.toml lists and ament takes from a setup.cfg.
set(pyproject "${CMAKE_CURRENT_SOURCE_DIR}/../../pyproject.toml")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${pyproject}")
file(STRINGS "${pyproject}" lines REGEX "project[.]entry-points|[.]plugins:")
list(JOIN lines "\n" entry_points)
string(REGEX REPLACE "\\[project[.]entry-points[.]\"([a-z.]+)\"\\]" "\\1 =" entry_points "${entry_points}")
string(REGEX REPLACE "([a-z0-9-]+) = \"([^\"]+)\"" "    \\1 = \\2" entry_points "${entry_points}")
file(WRITE "${CMAKE_CURRENT_BINARY_DIR}/setup.cfg" "[options.entry_points]\n${entry_points}\n")

ament_python_install_package(avtrack SETUP_CFG "${CMAKE_CURRENT_BINARY_DIR}/setup.cfg" SKIP_COMPILE)

set(command "${CMAKE_CURRENT_BINARY_DIR}/programs/avtrack")
file(GENERATE OUTPUT "${command}"
  CONTENT "#!/usr/bin/env python3\nfrom avtrack.cli.main import main\n\nraise SystemExit(main())\n"
  FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
install(PROGRAMS "${command}" DESTINATION bin)

find_package(Python3 REQUIRED COMPONENTS Interpreter)
set(built_in "$ENV{VIRTUAL_ENV}")
ament_environment_hooks("${CMAKE_CURRENT_SOURCE_DIR}/venv.sh.in")

ament_package()
