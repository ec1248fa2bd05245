description: Monophones, triphones and LDA+MLLT on the first channel
targets:
  - ch1.mfcc.mono
  - ch1.mfcc.tri
  - ch1.mfcc.lda
