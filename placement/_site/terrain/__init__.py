"""The seabed grid, the ground on which a beacon may stand, and lines of sight over the seabed."""
