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
      dnn:
        {schedule: paper, hidden_layers: 3, width: 309, activation: sigmoid,
         learning_rate: 0.01, final_learning_rate: 0.001}

combinations:
  rover:
    systems: [mfcc.dnn_bmmi.dlm.mbr, plp.dnn_bmmi.dlm.mbr]

targets: [table3, table4, table5, table6, table7, table8, table9, mllt, figure2, pbm.rover]

tables:
  table3:
    <<: &paper
      published: chime2
      corpus: chime2
      sets: [dev]
      averages: {Avg: [m6dB, m3dB, 0dB, 3dB, 6dB, 9dB]}
    title: "Table 3: GMMs without noise suppression"
    source: Tachioka et al. (2017), Table 3
    rows:
      - {section: MFCC + deltas, label: ML, system: mean.mfcc.tri}
      - {label: bMMI, system: mean.mfcc.tri_bmmi}
      - {label: f-bMMI, system: mean.mfcc.tri_fbmmi}
      - {section: MFCC + LDA+MLLT, label: ML, system: mean.mfcc.lda}
      - {label: f-bMMI, system: mean.mfcc.lda_fbmmi}
      - {section: MFCC + LDA+MLLT + SAT+fMLLR, label: ML, system: mean.mfcc.sat}
      - {label: f-bMMI, system: mean.mfcc.sat_fbmmi}

  table4:
    <<: *paper
    title: "Table 4: The two binary masks, with a GMM on MFCC + deltas"
    source: Tachioka et al. (2017), Table 4
    rows:
      - {label: conventional BM, system: bm.mfcc.tri}
      - {label: prior-based BM, system: pbm.mfcc.tri}

  table5:
    <<: *paper
    title: "Table 5: GMMs behind the prior-based mask"
    source: Tachioka et al. (2017), Table 5
    rows:
      - {section: MFCC + deltas, label: f-bMMI, system: pbm.mfcc.tri_fbmmi}
      - {section: MFCC + LDA+MLLT + SAT+fMLLR, label: ML, system: pbm.mfcc.sat}
      - {label: f-bMMI, system: pbm.mfcc.sat_fbmmi}
      - {label: + DLM, system: pbm.mfcc.sat_fbmmi.dlm}
      - {label: + MBR, system: pbm.mfcc.sat_fbmmi.mbr}
      - {label: + DLM + MBR, system: pbm.mfcc.sat_fbmmi.dlm.mbr}

  table6:
    <<: *paper
    title: "Table 6: DNNs without noise suppression"
    source: Tachioka et al. (2017), Table 6
    rows:
      - {section: MFCC + deltas, label: CE, system: mean.mfcc.dnn_deltas}
      - {section: MFCC + LDA+MLLT, label: CE, system: mean.mfcc.dnn_lda}

  table7:
    <<: *paper
    title: "Table 7: DNNs behind the prior-based mask"
    source: Tachioka et al. (2017), Table 7
    rows:
      - {section: MFCC + deltas, label: CE, system: pbm.mfcc.dnn_deltas}
      - {section: FBANK + deltas, label: CE, system: pbm.fbank.dnn_deltas}
      - {label: bMMI, system: pbm.fbank.dnn_deltas_bmmi}
      - {section: MFCC + LDA+MLLT, label: CE, system: pbm.mfcc.dnn_lda}
      - {section: MFCC + LDA+MLLT + SAT+fMLLR, label: CE, system: pbm.mfcc.dnn}
      - {label: bMMI, system: pbm.mfcc.dnn_bmmi}
      - {label: + DLM, system: pbm.mfcc.dnn_bmmi.dlm}
      - {label: + MBR, system: pbm.mfcc.dnn_bmmi.mbr}
      - {label: + DLM + MBR, system: pbm.mfcc.dnn_bmmi.dlm.mbr}
      - {section: PLP + LDA+MLLT + SAT+fMLLR, label: bMMI + DLM + MBR, system: pbm.plp.dnn_bmmi.dlm.mbr}
      - {section: ROVER, label: MFCC and PLP, system: pbm.rover}

  table8:
    <<: *paper
    title: "Table 8: The evaluation set without noise suppression"
    source: Tachioka et al. (2017), Table 8
    sets: [eval]
    rows:
      - {section: MFCC + deltas, label: "GMM, ML", system: mean.mfcc.tri}
      - {label: "DNN, CE", system: mean.mfcc.dnn_deltas}
      - {section: MFCC + LDA+MLLT + SAT+fMLLR, label: "GMM, ML", system: mean.mfcc.sat}
      - {label: "GMM, f-bMMI", system: mean.mfcc.sat_fbmmi}

  table9:
    <<: *paper
    title: "Table 9: The evaluation set behind the prior-based mask"
    source: Tachioka et al. (2017), Table 9
    sets: [eval]
    rows:
      - {section: "MFCC + deltas, GMM", label: ML, system: pbm.mfcc.tri}
      - {section: "MFCC + LDA+MLLT + SAT+fMLLR, GMM", label: ML, system: pbm.mfcc.sat}
      - {label: f-bMMI, system: pbm.mfcc.sat_fbmmi}
      - {label: + DLM, system: pbm.mfcc.sat_fbmmi.dlm}
      - {label: + MBR, system: pbm.mfcc.sat_fbmmi.mbr}
      - {label: + DLM + MBR, system: pbm.mfcc.sat_fbmmi.dlm.mbr}
      - {section: "MFCC + LDA+MLLT + SAT+fMLLR, DNN", label: bMMI, system: pbm.mfcc.dnn_bmmi}
      - {label: + DLM, system: pbm.mfcc.dnn_bmmi.dlm}
      - {label: + MBR, system: pbm.mfcc.dnn_bmmi.mbr}
      - {label: + DLM + MBR, system: pbm.mfcc.dnn_bmmi.dlm.mbr}
      - {section: "PLP + LDA+MLLT + SAT+fMLLR, DNN", label: bMMI + DLM + MBR, system: pbm.plp.dnn_bmmi.dlm.mbr}
      - {section: ROVER, label: MFCC and PLP, system: pbm.rover}

  mllt:
    <<: *paper
    title: "LDA with and without MLLT, without noise suppression"
    source: Tachioka et al. (2017), section 6.2 and Table 3
    rows:
      - {label: MFCC + deltas, system: mean.mfcc.tri}
      - {label: MFCC + LDA, system: mean.mfcc.lda_plain}
      - {label: MFCC + LDA+MLLT, system: mean.mfcc.lda}

  gains:
    title: What each step gains, with a GMM on MFCC
    note: The cited gains are those on dev.
    source: Tachioka et al. (2017), Tables 3 to 5
    corpus: chime2
    sets: [dev, eval]
    conditions: [all]
    rows:
      - mean.mfcc.tri
      - {system: pbm.mfcc.tri, base: mean.mfcc.tri, published_gain: 15}
      - {system: pbm.mfcc.lda, base: pbm.mfcc.tri}
      - {system: pbm.mfcc.sat, base: pbm.mfcc.lda}
      - {system: pbm.mfcc.sat_fbmmi, base: pbm.mfcc.sat, published_gain: 13}
      - {system: pbm.mfcc.sat_fbmmi.dlm, base: pbm.mfcc.sat_fbmmi, published_gain: 0.7}

  figure2:
    title: "Figure 2: Phase differences between the microphones, in two frequency bins"
    corpus: chime2
    histograms: {frontend: pbm, hertz: [250, 1000]}
