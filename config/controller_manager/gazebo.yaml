# For the <parameters> of the gz_ros2_control plugin. Each joint needs an effort command interface.
/**/controller_manager:
  ros__parameters:
    update_rate: 1000
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    forward_effort_controller:
      type: forward_command_controller/ForwardCommandController

/**/forward_effort_controller:
  ros__parameters:
    type: forward_command_controller/ForwardCommandController  # the spawner reads it here
    interface_name: effort
    joints: [joint1, joint2, joint3, joint4, joint5, joint6]  # yours, from the root to the tool
