"""Motion: conics, element sets, planets, forces and the integrator."""
