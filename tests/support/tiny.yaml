size: small
models:
  mono: {gaussians: 60, iterations: 8, growth_iterations: 5}
  tri: {leaves: 60, gaussians: 120, iterations: 5, growth_iterations: 3, realign: [3]}
  lda: {leaves: 60, gaussians: 120, iterations: 5, growth_iterations: 3, realign: [3], dim: 16, mllt: [2]}
  sat: {leaves: 60, gaussians: 120, iterations: 5, growth_iterations: 3, realign: [3], fmllr: [2]}
discriminative:
  bmmi: {iterations: 2}
  fbmmi: {iterations: 2, gaussians: 16}
scoring: {lm_weights: [6, 12], insertion_penalties: [0, 2]}
combinations:
  vote: {systems: [mfcc.lda.mbr, mfcc.sat.mbr, mfcc.tri]}
  picked: {systems: [vote], method: search, search: {trials: 6, random_trials: 3}}
  union: {systems: [vote], method: lattice}
targets: [ch1.mfcc.mono, ch1.mfcc.tri, ch1.mfcc.lda]
