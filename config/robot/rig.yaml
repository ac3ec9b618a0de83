# A robot with an array and a depth camera, whose own drivers run already. TF places both at each stamp.
# The names are those of audio_capture and realsense2_camera (with align_depth.enable:=true).
version: 1
frame: odom                   # it must not move with the robot

arrays:
  - name: array
    preset: respeaker_usb
    frame: microphone_link    # the preset's axes, in the robot's URDF
    topic: /audio/audio_stamped   # with format:=wave and channels:=6. Without this line, mic_array records.

cameras:
  - name: head
    frame: camera_color_optical_frame   # z forward, not camera_link
    topic: /camera/camera/color/image_raw
    info_topic: /camera/camera/color/camera_info
    depth_topic: /camera/camera/aligned_depth_to_color/image_raw
