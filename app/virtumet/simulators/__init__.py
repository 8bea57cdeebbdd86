"""Black boxes behind one interface."""
