# One frame: what the anchors read at one moment, in the unit of the site file's gain.

# The stamp is the time of measurement. The frame id is not used.
std_msgs/Header header

# The channel of each reading, in any order: "a1" for one coil, and "a1/u" for each of several.
# Those that are left out count as missing. Empty means all, in the order of the site file.
string[] anchor_ids

# One reading for each channel; the in-phase part if the site has I/Q. NaN means missing.
float64[] amplitudes

# The quadrature part of each reading. Empty unless the site has I/Q.
float64[] quadrature
