<?xml version="1.0" encoding="UTF-8"?>
<!-- As fastdds.xml, but on the loopback interface alone. It replaces ROS's own ways of staying on
     one machine, which turn shared memory on. Our nodes use it by themselves under
     ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST. For the driver:
       export FASTRTPS_DEFAULT_PROFILES_FILE=/path/to/fastdds_localhost.xml
       export ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT; unset ROS_LOCALHOST_ONLY -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>robot_im_loopback</transport_id>
      <type>UDPv4</type>
      <non_blocking_send>true</non_blocking_send>
      <maxInitialPeersRange>32</maxInitialPeersRange>
      <interfaceWhiteList>
        <address>127.0.0.1</address>
      </interfaceWhiteList>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="robot_im_control" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>robot_im_loopback</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <builtin>
        <!-- A new process may hear of this one only by its next announcement, usually after 3 s. -->
        <discovery_config>
          <leaseAnnouncement><sec>0</sec><nanosec>250000000</nanosec></leaseAnnouncement>
        </discovery_config>
        <!-- With a unicast locator given, none is made for multicast. -->
        <metatrafficUnicastLocatorList>
          <locator><udpv4/></locator>
        </metatrafficUnicastLocatorList>
        <initialPeersList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </initialPeersList>
      </builtin>
    </rtps>
  </participant>
</profiles>
