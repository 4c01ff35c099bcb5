"""The dead-reckoning model: a vehicle that follows a track and corrects itself with sparse ranges.

The vehicle measures ranges at points of the track called stations, and its tracker is the optimal
Kalman filter. The filter's state holds the errors of:

- the position, x and y;
- the scale k and the heading ψ of the dead reckoning;
- the sound speed s and the depth sensor d;
- the beacons' coordinates.

The errors k, ψ, s and d are called bias states. Each is a first-order Gauss–Markov process in the
distance travelled. `docs/dead-reckoning.md` has the equations.
"""
