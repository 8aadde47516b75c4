"""Generated files, messages and site files, each of which must give a sane result or a clear refusal."""
