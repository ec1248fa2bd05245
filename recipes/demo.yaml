description: A few minutes' run on synthetic speech in simulated rooms; it needs no corpus
size: small
synthesis: {channels: 8}

models:
  mono: {gaussians: 400}
  tri: {leaves: 300, gaussians: 1200}
  lda: {leaves: 300, gaussians: 1200}
  sat: {leaves: 300, gaussians: 1200}

targets:
  - ch1.mfcc.lda
