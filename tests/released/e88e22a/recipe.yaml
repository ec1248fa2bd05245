# The recipe of workdir.tar.xz. That is `farfield run` of this commit on make_corpus(train=24, test=6), without logs/.
size: small
shards: 2
models:
  mono: {gaussians: 40, iterations: 8, growth_iterations: 5}
  tri: {leaves: 40, gaussians: 60, iterations: 5, growth_iterations: 3, realign: [3]}
  lda: {leaves: 40, gaussians: 60, iterations: 5, growth_iterations: 3, realign: [3], dim: 12, mllt: [2]}
  sat: {leaves: 40, gaussians: 60, iterations: 5, growth_iterations: 3, realign: [3], fmllr: [2]}
  sgmm: {gaussians: 4, substates: 60, iterations: 8, growth_iterations: 3, estimate_speakers: [5, 7]}
  dnn: {width: 24, epochs: 6, iterations: 3, jobs: 1, splice: [1, 1], speeds: [1], learning_rate: 0.02}
frontends:
  derev: {train: ch1}
discriminative:
  fbmmi: {iterations: 2, gaussians: 4}
denominator: {beam: 8, lattice_beam: 3}
decoding: {lattice_beam: 3}
combinations:
  vote: {systems: [mfcc.lda.mbr, mfcc.sat, mfcc.lda_fbmmi]}
tables:
  main: {rows: [{system: ch1.mfcc.lda}, {system: ch1.vote}]}
targets: [derev.mfcc.lda, ch1.mfcc.sgmm, ch1.mfcc.dnn, main]
