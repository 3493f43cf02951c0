"""The regulation agent: what to do with freight trains that are heading into trouble."""
