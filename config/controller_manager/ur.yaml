# ur_robot_driver defines this controller already; this file is for a driver set-up of your own.
# Put your tf_prefix before each joint.
/**/controller_manager:
  ros__parameters:
    update_rate: 500
    forward_effort_controller:
      type: forward_command_controller/ForwardCommandController

/**/forward_effort_controller:
  ros__parameters:
    type: forward_command_controller/ForwardCommandController  # the spawner reads it here
    interface_name: effort
    joints: [shoulder_pan_joint, shoulder_lift_joint, elbow_joint,
             wrist_1_joint, wrist_2_joint, wrist_3_joint]
