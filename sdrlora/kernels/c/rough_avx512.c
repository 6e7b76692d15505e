/* The same filter with twice the registers. A file of its own gives it an object file of its own. */
#include "rough.c"
