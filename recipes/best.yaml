# Beyond the papers. It needs two or more microphones and PyTorch, and no speaker labels at test time.
description: WPE and MVDR, time-delay networks trained on several microphones, an SGMM, and their combination
adaptation: basis

frontends:
  ch4: {steps: [ch1], first_channel: 4}

models:
  # Speech that is less enhanced than the test speech makes a network robust to what the front end leaves.
  tdnn: {other_frontends: [wpe_ds, ch1, ch4]}
  tdnn_plain: {like: tdnn, input: static, start_features: mfcc}

sizes:
  small:
    models:
      tdnn: {epochs: 24, iterations: 24}

combinations:
  best:
    method: lattice
    systems: [wpe_mvdr.mfcc.tdnn.mbr, wpe_mvdr.fbank.tdnn_plain.mbr, wpe_mvdr.mfcc.sgmm.mbr]

targets: [best]
