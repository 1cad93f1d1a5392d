/* A board's peripheral-access crate provides this file, with its interrupt handlers. */
PROVIDE(SPARE = DefaultHandler);
