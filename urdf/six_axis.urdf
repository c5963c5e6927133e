<?xml version="1.0"?>
<!-- A six-axis arm with a spherical wrist, upright at zero. Each link is a solid cylinder. -->
<robot name="six_axis">
  <material name="grey"><color rgba="0.6 0.62 0.65 1"/></material>
  <material name="blue"><color rgba="0.2 0.45 0.7 1"/></material>
  <link name="base">
    <visual>
      <origin xyz="0 0 0.05"/>
      <geometry><cylinder radius="0.1" length="0.1"/></geometry>
      <material name="grey"/>
    </visual>
  </link>
  <joint name="joint1" type="revolute">
    <parent link="base"/>
    <child link="shoulder"/>
    <origin xyz="0 0 0.1"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" effort="120" velocity="3"/>
  </joint>
  <link name="shoulder">
    <inertial>
      <origin xyz="0 0 0.075"/>
      <mass value="4.0"/>
      <inertia ixx="0.01312" ixy="0" ixz="0" iyy="0.01312" iyz="0" izz="0.01125"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.075"/>
      <geometry><cylinder radius="0.075" length="0.15"/></geometry>
      <material name="blue"/>
    </visual>
  </link>
  <joint name="joint2" type="revolute">
    <parent link="shoulder"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.15"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.2" upper="2.2" effort="120" velocity="3"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 0.2"/>
      <mass value="5.0"/>
      <inertia ixx="0.07045" ixy="0" ixz="0" iyy="0.07045" iyz="0" izz="0.007563"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.2"/>
      <geometry><cylinder radius="0.055" length="0.4"/></geometry>
      <material name="grey"/>
    </visual>
  </link>
  <joint name="joint3" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0 0 0.4"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.6" upper="2.6" effort="80" velocity="3"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0 0.11"/>
      <mass value="2.5"/>
      <inertia ixx="0.01135" ixy="0" ixz="0" iyy="0.01135" iyz="0" izz="0.002531"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.11"/>
      <geometry><cylinder radius="0.045" length="0.22"/></geometry>
      <material name="blue"/>
    </visual>
  </link>
  <joint name="joint4" type="revolute">
    <parent link="forearm"/>
    <child link="wrist"/>
    <origin xyz="0 0 0.22"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" effort="30" velocity="3"/>
  </joint>
  <link name="wrist">
    <inertial>
      <origin xyz="0 0 0.07"/>
      <mass value="1.2"/>
      <inertia ixx="0.002568" ixy="0" ixz="0" iyy="0.002568" iyz="0" izz="0.001215"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.07"/>
      <geometry><cylinder radius="0.045" length="0.14"/></geometry>
      <material name="grey"/>
    </visual>
  </link>
  <joint name="joint5" type="revolute">
    <parent link="wrist"/>
    <child link="hand"/>
    <origin xyz="0 0 0.14"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.2" upper="2.2" effort="30" velocity="3"/>
  </joint>
  <link name="hand">
    <inertial>
      <origin xyz="0 0 0.04"/>
      <mass value="0.9"/>
      <inertia ixx="0.0009356" ixy="0" ixz="0" iyy="0.0009356" iyz="0" izz="0.0009112"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.04"/>
      <geometry><cylinder radius="0.045" length="0.08"/></geometry>
      <material name="blue"/>
    </visual>
  </link>
  <joint name="joint6" type="revolute">
    <parent link="hand"/>
    <child link="flange"/>
    <origin xyz="0 0 0.08"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" effort="30" velocity="3"/>
  </joint>
  <link name="flange">
    <inertial>
      <origin xyz="0 0 0.02"/>
      <mass value="1.5"/>
      <inertia ixx="0.003238" ixy="0" ixz="0" iyy="0.003238" iyz="0" izz="0.006075"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.02"/>
      <geometry><cylinder radius="0.09" length="0.04"/></geometry>
      <material name="grey"/>
    </visual>
  </link>
  <joint name="tool_mount" type="fixed">
    <parent link="flange"/>
    <child link="tool"/>
    <origin xyz="0 0 0.1"/>
  </joint>
  <link name="tool">
    <visual>
      <origin xyz="0 0 -0.03"/>
      <geometry><cylinder radius="0.008" length="0.06"/></geometry>
      <material name="blue"/>
    </visual>
  </link>
</robot>
