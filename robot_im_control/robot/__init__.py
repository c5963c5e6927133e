"""From a URDF to an arm: joints, task error, Jacobian, inertia and gravity."""
