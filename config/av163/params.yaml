# The method of Izhar et al. as published, with its own front end, in place of the default tracker:
#   ros2 launch avtrack_bringup replay.launch.py bag:=SEQUENCE params_file:=config/av163/params.yaml
# A parameter has the same name as its --set key. Each node takes those that concern it.
/**:
  ros__parameters:
    tracker:
      method: iphd
      form: published
