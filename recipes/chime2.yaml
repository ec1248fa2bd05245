# Tachioka et al. (2017), on track 2 of the second CHiME challenge. docs/challenges.md explains each row.
description: The CHiME-2 paper's tables, from binary masks to the ROVER of two networks
adaptation: fmllr

# Test speakers are known, and a speaker's means and transform pool all noise levels.
features:
  mfcc: {normalise: speaker}
  plp: {normalise: speaker}
  fbank: {normalise: speaker}

models:
  # Clean, then reverberated, then noisy speech. Each grows its tree on its own audio.
  tri_clean: {like: tri, start: mono, start_audio: clean}
  tri_reverberated: {like: tri, start: tri_clean, start_audio: clean}
  tri: {start: tri_reverberated, start_audio: reverberated, tree_from_start: false}
  lda: {start: tri, start_audio: distant}
  lda_plain: {like: lda, mllt: []}
  # `dnn` itself sees LDA+MLLT features behind fMLLR.
  dnn_deltas: {like: dnn, input: deltas, start: tri, start_features: mfcc}
  dnn_lda: {like: dnn, input: lda, start: lda}

sizes:
  paper:
    models:
      dnn: {hidden_layers: 3, width: 309, activation: sigmoid, learning_rate: 0.01, final_learning_rate: 0.001}

combinations:
  rover:
    systems: [mfcc.dnn_bmmi.dlm.mbr, plp.dnn_bmmi.dlm.mbr]

targets: [mean.mfcc.tri, pbm.rover]
