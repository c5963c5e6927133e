# MoveIt's view of im_controller. Copy it over your MoveIt configuration's file of this name.
# The joints are a UR's: list yours, all that im_controller controls, with any prefix.
# In a namespace, put that before im_controller, here and in controller_names.
# Keep MoveIt's joint limits and scaling factors below limits.speed, limits.acceleration and their
# angular twins. A plan that passes one is rejected, and im_controller's log names it.
moveit_controller_manager: moveit_simple_controller_manager/MoveItSimpleControllerManager

moveit_simple_controller_manager:
  controller_names:
    - im_controller
  im_controller:
    type: FollowJointTrajectory
    action_ns: follow_joint_trajectory
    default: true
    joints:
      - shoulder_pan_joint
      - shoulder_lift_joint
      - elbow_joint
      - wrist_1_joint
      - wrist_2_joint
      - wrist_3_joint

trajectory_execution:
  allowed_execution_duration_scaling: 1.1
  allowed_goal_duration_margin: 0.5
  allowed_start_tolerance: 0.01
