# Universal Robots with ur_robot_driver: PolyScope 5.25.1 or 10.12.1 and later, not CB3.
# Not tried on hardware. The driver's side is in controller_manager/ur.yaml.
/**/im_controller:
  ros__parameters:
    joints: [shoulder_pan_joint, shoulder_lift_joint, elbow_joint,
             wrist_1_joint, wrist_2_joint, wrist_3_joint]
    tool_frame: tool0
    state_topic: joint_states
    command_topic: forward_effort_controller/commands
    command_type: float64_multi_array
    rate_hz: 500.0
    gravity_compensation: false  # the arm adds it
