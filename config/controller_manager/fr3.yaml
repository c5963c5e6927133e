# ~/engage defines this controller by itself. To do it by hand, add this to franka_bringup's
# controllers.yaml, or give it to the spawner with --param-file and --inactive.
/**/controller_manager:
  ros__parameters:
    update_rate: 1000
    forward_effort_controller:
      type: forward_command_controller/ForwardCommandController

/**/forward_effort_controller:
  ros__parameters:
    type: forward_command_controller/ForwardCommandController  # the spawner reads it here
    interface_name: effort
    joints: [fr3_joint1, fr3_joint2, fr3_joint3, fr3_joint4, fr3_joint5, fr3_joint6, fr3_joint7]
