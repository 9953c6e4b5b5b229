# What the localizer made of one frame. Every frame gets one, usable or not.

# The fit agrees with the noise, and the covariance describes the error.
string OK="ok"
# Another pose, outside the covariance, fits about as well.
string AMBIGUOUS="ambiguous"
# No pose explains the readings.
string POOR_FIT="poor_fit"
# No pose at all: the pose, chi2, agent_gain and residuals are NaN, and excluded is empty.
string NO_FIX="no_fix"

# The time of measurement, and the site's frame.
std_msgs/Header header

# The agent's frame. With one coil, its z axis is the coil's axis.
string child_frame_id

# One of the constants above. Trust the pose only if it is OK.
string status

# For people to read: why the status is not OK or, if it is, a warning about the site. Often empty.
string reason

# The agent's best pose. One coil shows no turn about its axis, which then has a variance of pi^2 / 3.
geometry_msgs/PoseWithCovariance pose

# The sum of the squared residuals of the channels that were used.
float64 chi2

# The factor common to all readings. It is estimated if the site's agent_gain is free or drifting, or
# while the readings fit the site badly. Otherwise it is 1.
float64 agent_gain

# Every channel, in the order of the site file: "a1" for one coil, and "a1/u" for each of several.
string[] anchor_ids

# For each of anchor_ids, its reading minus the model, in standard deviations. NaN if missing.
float64[] residuals

# The anchors, coils or channels that were not used: those without a reading, and any left out as faulty.
string[] excluded

# Steps that the solver took, over all its starts.
uint32 iterations

# Seconds spent in the solver.
float64 solve_time

# Seconds from header.stamp to the end of solving, on the node's clock.
float64 latency
