# MoveIt's view of im_controller. Merge it into your MoveIt configuration; do not replace that,
# as it also lists your gripper. docs/motion.md has the steps.
#
# - Add im_controller to controller_names, copy its block, and set `default: false` for the arm's
#   other controllers. In a namespace, put that before im_controller in both places.
# - The joints are a UR's: list those that im_controller controls, with any prefix.
# - ur_moveit_config on Humble has config/controllers.yaml instead. It holds only what is under
#   moveit_simple_controller_manager here, and its launch file sets trajectory_execution.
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
  # By default MoveIt cancels a plan after 1.1 times its length plus 0.5 s. A plan that the limits
  # or the speed scale slow down takes longer.
  execution_duration_monitoring: false
  # If you keep that on: longer than our goal time of 1 s, so that MoveIt gets our answer.
  allowed_goal_duration_margin: 1.5
  allowed_execution_duration_scaling: 1.1
  allowed_start_tolerance: 0.01
