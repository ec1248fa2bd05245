# Delcroix, Nakatani and Watanabe (2007 and 2009). docs/wordhmm.md describes the method and the keys.
description: Static and dynamic variance adaptation after dereverberation, with whole-word models
targets: [table1, adapted, distances, figure1, figure2, figure3, figure4, figure4_wer]

audio: {sample_rate: 8000}

frontends:
  mslp_mild: {steps: [ch1, mslp], mslp: {strength: 0.3}}
  mslp_strong: {steps: [ch1, mslp], mslp: {strength: 0.8}}

wordhmm:
  variance:
    rooms: [near, far]
    frontends: [mslp, mslp_mild, mslp_strong]
    curves:
      far: {}
      near: {methods: [sva, dva, sdva], sizes: [2, 32, 512], trace_iterations: 0}
  rooms:
    near:
      measured: ["*MediumRoom1_near*", near]
      simulated: {t60: 0.5, distance: 1.5, positions: 16}
    far:
      measured: ["*MediumRoom1_far*", far]
      simulated: {t60: 0.5, distance: 2.0, positions: 16}

tables:
  table1:
    title: Baselines of variance compensation
    conditions: [far]
    published: variance
    source: Delcroix et al. (2007), Table 1, at 1.5 m
    corpus: tidigits
    rows:
      - {label: Clean, system: clean}
      - {label: Reverberant, system: reverberant}
      - {label: Dereverberated, system: dereverberated}
      - {label: Compensated, system: compensated}
      - {label: Oracle, system: oracle}
  adapted:
    title: Adaptation of the variances, and of the means
    conditions: [near, far]
    rows:
      - {section: Variances, label: None, system: dereverberated}
      - {label: SVA, system: sva}
      - {label: DVA, system: dva}
      - {label: SDVA, system: sdva}
      - {label: DSVA, system: dsva}
      - {label: Joint, system: joint}
      - {section: With MLLR, label: None, system: mllr}
      - {label: SVA, system: sva_mllr}
      - {label: DVA, system: dva_mllr}
      - {label: SDVA, system: sdva_mllr}
      - {label: DSVA, system: dsva_mllr}
      - {label: Joint, system: joint_mllr}
  distances:
    title: Two distances, and three amounts of adaptation speech
    note: An adapted figure is the mean over the draws. The published distances are 1.5 m and 2 m.
    conditions: [near, far]
    published: variance_slides
    source: the slides on Delcroix et al. (2009)
    corpus: tidigits
    rows:
      - {label: Reverberant, system: reverberant}
      - {label: Dereverberated, system: dereverberated}
      - {label: Compensated, system: compensated}
      - {section: SVA, label: 2 utterances, system: sva_2}
      - {label: 32 utterances, system: sva_32}
      - {label: 512 utterances, system: sva_512}
      - {section: DVA, label: 2 utterances, system: dva_2}
      - {label: 32 utterances, system: dva_32}
      - {label: 512 utterances, system: dva_512}
      - {section: SDVA, label: 2 utterances, system: sdva_2}
      - {label: 32 utterances, system: sdva_32}
      - {label: 512 utterances, system: sdva_512}

  # The curves of all methods are one job, which stands behind every system METHOD_SIZE.
  figure1:
    title: Variance adaptation against the amount of speech
    note: WER on eval, condition far, as the mean over the draws.
    x_label: Adaptation utterances
    log_x: true
    series:
      - {label: SVA, y: sva, <<: &amounts {system: sdva_512, file: far-wer.csv, x: utterances}}
      - {label: DVA, y: dva, <<: *amounts}
      - {label: SDVA, y: sdva, <<: *amounts}
      - {label: DSVA, y: dsva, <<: *amounts}
  figure2:
    title: The weights after adaptation to a few utterances
    note: Condition far. C0 is the first of each third, and the thirds are the cepstra and their two derivatives.
    x_label: Dimension
    y_label: Weight
    series:
      - {label: DSVA lambda, y: dsva_lambda, <<: &weights {system: sdva_512, file: far-weights.csv, x: dimension}}
      - {label: DSVA alpha, y: dsva_alpha, <<: *weights}
      - {label: SDVA lambda, y: sdva_lambda, <<: *weights}
      - {label: SDVA alpha, y: sdva_alpha, <<: *weights}
  figure3:
    title: Variance adaptation with MLLR against the amount of speech
    note: WER on eval, condition far, as the mean over the draws.
    x_label: Adaptation utterances
    log_x: true
    series:
      - {label: MLLR, y: mllr, <<: *amounts}
      - {label: SVA + MLLR, y: sva_mllr, <<: *amounts}
      - {label: DVA + MLLR, y: dva_mllr, <<: *amounts}
      - {label: SDVA + MLLR, y: sdva_mllr, <<: *amounts}
      - {label: DSVA + MLLR, y: dsva_mllr, <<: *amounts}
  figure4:
    title: Distortion in the course of EM
    note: On the adaptation speech, condition far. SDVA and DSVA turn to their second weight half way, where SDVA's alpha starts at 1.
    x_label: Iteration
    y_label: Negative log likelihood per frame
    series:
      - {label: SVA, y: sva_distortion, <<: &course {system: sdva_512, file: far-iterations.csv, x: iteration}}
      - {label: DVA, y: dva_distortion, <<: *course}
      - {label: SDVA, y: sdva_distortion, <<: *course}
      - {label: DSVA, y: dsva_distortion, <<: *course}
  figure4_wer:
    title: WER in the course of EM
    note: On eval, condition far. SDVA and DSVA turn to their second weight half way.
    x_label: Iteration
    series:
      - {label: SVA, y: sva_wer, <<: *course}
      - {label: DVA, y: dva_wer, <<: *course}
      - {label: SDVA, y: sdva_wer, <<: *course}
      - {label: DSVA, y: dsva_wer, <<: *course}
