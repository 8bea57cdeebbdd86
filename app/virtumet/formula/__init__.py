"""From text to a checked expression that runs on arrays. A formula is data: it never reaches `eval`."""
