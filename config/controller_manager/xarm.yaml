# Publishes each state that xarm_ros2's controller manager reads, on a topic of its own:
#   ros2 run controller_manager spawner im_state_broadcaster --param-file THIS_FILE
/**/im_state_broadcaster:
  ros__parameters:
    type: joint_state_broadcaster/JointStateBroadcaster
    use_local_topics: true
