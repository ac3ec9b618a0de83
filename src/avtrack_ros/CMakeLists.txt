cmake_minimum_required(VERSION 3.20)
project(avtrack_ros NONE)
find_package(ament_cmake REQUIRED)

ament_python_install_package(avtrack_ros SKIP_COMPILE)

# The programs take Python from PATH, so that they run in a virtual environment that is active.
foreach(node adm_osc beamformer camera detector hri_bridge image_tracker localizer mic_array player recorder speech tracker triangulator)
  set(program "${CMAKE_CURRENT_BINARY_DIR}/programs/${node}")
  file(GENERATE OUTPUT "${program}"
    CONTENT "#!/usr/bin/env python3\nfrom avtrack_ros.__main__ import main\n\nraise SystemExit(main('${node}'))\n"
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${program}" DESTINATION lib/avtrack_ros)
endforeach()

ament_package()
