description: A few minutes' run on synthetic speech in simulated rooms; it needs no corpus
size: small
synthesis: {channels: 8}
skip_unavailable: true

models:
  mono: {gaussians: 400}
  tri: {leaves: 300, gaussians: 1200}
  lda: {leaves: 300, gaussians: 1200}
  sat: {leaves: 300, gaussians: 1200}

combinations:
  rover:
    systems: [ch1.mfcc.lda, mfcc.lda.basis.mbr, mfcc.lda_bmmi, mfcc.sgmm]

targets:
  - ch1.mfcc.lda
  - ds_derev_nlms.mfcc.lda
  - ds_derev_nlms.mfcc.lda.basis.mbr
  - ds_derev_nlms.mfcc.lda_bmmi
  - ds_derev_nlms.mfcc.sgmm
  - ds_derev_nlms.mfcc.dnn
  - ds_derev_nlms.rover
