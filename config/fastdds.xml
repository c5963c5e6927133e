<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS over UDP alone. Its shared memory can stall a process for 333 ms when a short-lived
     participant leaves. arm.launch.py uses this file, and the driver needs it too:
       export FASTRTPS_DEFAULT_PROFILES_FILE=/path/to/fastdds.xml
     Never use it with Humble's ROS_LOCALHOST_ONLY, which it would undo. See docs/handover.md. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>robot_im_udp</transport_id>
      <type>UDPv4</type>
      <!-- A peer that has gone must not hold up the control thread. -->
      <non_blocking_send>true</non_blocking_send>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="robot_im_control" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>robot_im_udp</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
