# The presets behind --size.
paper: {} # the schema's defaults, for 15 hours of speech and more

small: # for about an hour of speech or less
  shards: 1
  # So little speech affords the plain search, with Kaldi's beams.
  decoding: &plain {look_ahead: 0, determinise: true}
  denominator: {<<: *plain, beam: 13, max_active: 5000}
  passes: {basis: {first_pass: *plain}, fmllr: {first_pass: *plain}}
  models:
    tri: {leaves: 500, gaussians: 4000}
    lda: {leaves: 500, gaussians: 4000}
    sat: {leaves: 500, gaussians: 4000}
    dnn:
      {schedule: paper, epochs: 8, iterations: 16, width: 300, jobs: 1, learning_rate: 0.01, final_learning_rate: 0.001,
       speeds: [0.9, 1.0, 1.1], weaken_adaptation: 1.0, dropout: 0.1, input_noise: 0.4}
    tdnn: {epochs: 15, iterations: 15, width: 256, minibatch: 16, input_noise: 0.3}
    # Few speakers cannot train a wider speaker subspace.
    sgmm: {gaussians: 100, leaves: 800, substates: 2000, speaker_dim: 5, ubm_frames: null, sample_frames: null}
  sgmm_search: {decoding: 15, denominator: 15}
  discriminative:
    bmmi: &papers {boost: 0.1, acoustic_scale: 0.1, reject_below: 0}
    fbmmi: *papers
    dnn_bmmi: {schedule: paper, iterations: 2}
    tdnn_bmmi: {iterations: 2}
