"""The safety filter, the gate in front of it and closed-loop simulation, in plain Python with no ROS."""
