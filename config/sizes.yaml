# The presets behind --size.
paper: {} # the schema's defaults, for 15 hours of speech and more

small: # for about an hour of speech or less
  shards: 1
  models:
    tri: {leaves: 500, gaussians: 4000}
    lda: {leaves: 500, gaussians: 4000}
    sat: {leaves: 500, gaussians: 4000}
