# For colcon. pip builds from pyproject.toml.
cmake_minimum_required(VERSION 3.20)
project(avtrack NONE)
find_package(ament_cmake REQUIRED)

ament_python_install_package(avtrack SKIP_COMPILE)

set(command "${CMAKE_CURRENT_BINARY_DIR}/programs/avtrack")
file(GENERATE OUTPUT "${command}"
  CONTENT "#!/usr/bin/env python3\nfrom avtrack.cli.main import main\n\nraise SystemExit(main())\n"
  FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
install(PROGRAMS "${command}" DESTINATION bin)

ament_package()
