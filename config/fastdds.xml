<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS over UDP alone. Its shared memory can stall a process for 333 ms when a short-lived
     participant leaves. Our nodes use this file by themselves, and the driver needs it too:
       export FASTRTPS_DEFAULT_PROFILES_FILE=/path/to/fastdds.xml
     From Kilted on, the variable is FASTDDS_DEFAULT_PROFILES_FILE. To stay on one machine, use
     fastdds_localhost.xml: this file would undo ROS_LOCALHOST_ONLY. See docs/handover.md. -->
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
      <!-- The LOCALHOST discovery range adds shared memory again. Do not listen on it. -->
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
      <builtin>
        <!-- A new process may hear of this one only by its next announcement, usually after 3 s. -->
        <discovery_config>
          <leaseAnnouncement><sec>0</sec><nanosec>250000000</nanosec></leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
