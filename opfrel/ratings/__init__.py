"""Line limits that follow the weather."""
