# The front ends that every recipe inherits. docs/frontends.md describes the steps and their settings.
frontends:
  clean: {source: clean}
  reverberated: {source: reverberated}
  ch1: {steps: [ch1]}
  mean: {steps: [mean]}
  derev: {steps: [ch1, derev]}
  ds: {steps: [ds]}
  ds_derev: {steps: [ds, derev]}
  ds_derev_nlms: {steps: [ds, derev, nlms]}
  bm: {steps: [bm]}
  pbm: {steps: [pbm]}
  mslp: {steps: [ch1, mslp]}
  wpe: {steps: [ch1, wpe]}
  wpe_ds: {steps: [wpe, ds]}
  wpe_mvdr: {steps: [wpe, mvdr]}
  gss: {steps: [wpe, gss]}
