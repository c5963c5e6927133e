<?xml version="1.0"?>
<!-- The paper's planar arm. It moves in the x-y plane, so scenarios set gravity along -y.
     The lengths are deduced from the paper's target. The masses and inertias are assumed. -->
<robot name="two_link">
  <material name="blue"><color rgba="0.2 0.45 0.7 1"/></material>
  <link name="base"/>
  <link name="upper">
    <inertial>
      <origin xyz="0.20 0 0"/>
      <mass value="9.5"/>
      <inertia ixx="0.001" ixy="0" ixz="0" iyy="0.0043" iyz="0" izz="0.0043"/>
    </inertial>
    <visual>
      <origin xyz="0.125 0 0"/>
      <geometry><box size="0.25 0.04 0.04"/></geometry>
      <material name="blue"/>
    </visual>
  </link>
  <link name="lower">
    <inertial>
      <origin xyz="0.14 0 0"/>
      <mass value="5.0"/>
      <inertia ixx="0.001" ixy="0" ixz="0" iyy="0.0061" iyz="0" izz="0.0061"/>
    </inertial>
    <visual>
      <origin xyz="0.08 0 0"/>
      <geometry><box size="0.16 0.03 0.03"/></geometry>
      <material name="blue"/>
    </visual>
  </link>
  <link name="tool"/>
  <joint name="joint1" type="continuous">
    <parent link="base"/>
    <child link="upper"/>
    <axis xyz="0 0 1"/>
    <limit effort="100" velocity="4"/>
  </joint>
  <joint name="joint2" type="continuous">
    <parent link="upper"/>
    <child link="lower"/>
    <origin xyz="0.25 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="50" velocity="4"/>
  </joint>
  <joint name="tool_mount" type="fixed">
    <parent link="lower"/>
    <child link="tool"/>
    <origin xyz="0.16 0 0"/>
  </joint>
</robot>
