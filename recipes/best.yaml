# Beyond the papers. It needs two or more microphones and PyTorch, and no speaker labels at test time.
description: WPE and MVDR, pretrained recognisers, time-delay networks and an SGMM, combined as dev chooses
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
  trained:
    method: lattice
    systems: [wpe_mvdr.mfcc.tdnn.mbr, wpe_mvdr.fbank.tdnn_plain.mbr, wpe_mvdr.mfcc.sgmm.mbr]
  best:
    method: search
    search: {min_systems: 1}
    systems:
      - wpe_mvdr.wav2vec2.lm.mbr
      - wpe_ds.wav2vec2.lm.mbr
      - wpe_mvdr.whisper_base
      - wpe_mvdr.whisper_small
      - wpe_mvdr.trained
    skip_unavailable: true
    without_pretrained: trained

targets: [best]
