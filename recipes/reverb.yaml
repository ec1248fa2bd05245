# Tachioka et al. (2014). Decoding sees one utterance at a time and no speaker labels:
# means are removed per utterance, and every adapted system uses basis fMLLR.
# The schema's defaults are this paper's settings. docs/challenges.md explains each row.
description: The REVERB paper's tables, from the baseline to the ROVER of sixteen systems, on one and eight channels
adaptation: basis

# The contexts of Table 4. `lda` itself has four frames on each side.
models:
  lda_l4r5: {like: lda, splice: [4, 5]}
  lda_l4r6: {like: lda, splice: [4, 6]}
  lda_l4r7: {like: lda, splice: [4, 7]}
  lda_l5r4: {like: lda, splice: [5, 4]}
  lda_l5r5: {like: lda, splice: [5, 5]}
  lda_l5r6: {like: lda, splice: [5, 6]}
  lda_l5r7: {like: lda, splice: [5, 7]}
  lda_l6r4: {like: lda, splice: [6, 4]}
  lda_l6r5: {like: lda, splice: [6, 5]}
  lda_l6r6: {like: lda, splice: [6, 6]}
  lda_l6r7: {like: lda, splice: [6, 7]}
  lda_l7r4: {like: lda, splice: [7, 4]}
  lda_l7r5: {like: lda, splice: [7, 5]}
  lda_l7r6: {like: lda, splice: [7, 6]}
  lda_l7r7: {like: lda, splice: [7, 7]}

# The paper's Table 6. A member that names a combination stands for all its systems.
combinations:
  rover1:
    systems: [mfcc.sat_fbmmi.mbr, plp.sat_fbmmi.mbr]
  rover2:
    systems: [rover1, mfcc.lda_fbmmi.basis.mbr, plp.lda_fbmmi.basis.mbr]
  rover3:
    systems:
      - rover2
      - mfcc.sat_fbmmi_c.mbr
      - plp.sat_fbmmi_c.mbr
      - mfcc.lda_fbmmi_c.basis.mbr
      - plp.lda_fbmmi_c.basis.mbr
  rover4:
    systems: [rover3, mfcc.sgmm_bmmi.mbr, plp.sgmm_bmmi.mbr, mfcc.sgmm_bmmi_c.mbr, plp.sgmm_bmmi_c.mbr]
  rover5:
    systems: [rover4, mfcc.dnn_bmmi.mbr, plp.dnn_bmmi.mbr, mfcc.dnn_bmmi_c.mbr, plp.dnn_bmmi_c.mbr]
  rover6:
    systems: [rover5]
    method: search
  # Beyond the paper: MBR over the lattices of all sixteen.
  union:
    systems: [rover5]
    method: lattice
  # For the table `gains`, which has no PLP systems, and twins only of GMMs.
  mfcc_gmms:
    systems: [mfcc.sat_fbmmi.mbr, mfcc.lda_fbmmi.basis.mbr]
  mfcc_twins:
    systems: [mfcc_gmms, mfcc.sat_fbmmi_c.mbr, mfcc.lda_fbmmi_c.basis.mbr]
  mfcc_all:
    systems: [mfcc_twins, mfcc.lda_bmmi.basis.mbr, mfcc.sgmm.mbr, mfcc.sgmm_bmmi.mbr, mfcc.dnn.mbr, mfcc.dnn_bmmi.mbr]
  mfcc_search:
    systems: [mfcc_all]
    method: search

targets: [table1, table2, table3, table4, table5, table6, table7, figure2, derev.rover5, ds_derev_nlms.rover5]

tables:
  table1:
    <<: &paper
      published: reverb
      corpus: reverb
      sets: [dev]
      averages:
        SimData: [sim_room1_near, sim_room1_far, sim_room2_near, sim_room2_far, sim_room3_near, sim_room3_far]
        RealData: [real_room1_near, real_room1_far]
    title: "Table 1: One channel, MFCC"
    source: Tachioka et al. (2014), Table 1
    rows:
      - {section: "Deltas, ML", label: Kaldi baseline, system: ch1.mfcc.tri.mbr}
      - {label: derev., system: derev.mfcc.tri.mbr}
      - {section: GMM, label: "LDA+MLLT, ML", system: derev.mfcc.lda.mbr}
      - {label: "+ basis fMLLR, ML", system: derev.mfcc.lda.basis.mbr}
      - {label: "+ basis fMLLR, bMMI", system: derev.mfcc.lda_bmmi.basis.mbr}
      - {label: "+ basis fMLLR, f-bMMI", system: derev.mfcc.lda_fbmmi.basis.mbr}
      - {label: "+ basis fMLLR, f-bMMI_c", system: derev.mfcc.lda_fbmmi_c.basis.mbr}
      - {section: SAT-GMM, label: ML, system: derev.mfcc.sat.mbr}
      - {label: bMMI, system: derev.mfcc.sat_bmmi.mbr}
      - {label: f-bMMI, system: derev.mfcc.sat_fbmmi.mbr}
      - {label: f-bMMI_c, system: derev.mfcc.sat_fbmmi_c.mbr}
      - {section: SGMM, label: ML, system: derev.mfcc.sgmm.mbr}
      - {label: bMMI, system: derev.mfcc.sgmm_bmmi.mbr}
      - {label: bMMI_c, system: derev.mfcc.sgmm_bmmi_c.mbr}
      - {section: DNN, label: CE, system: derev.mfcc.dnn.mbr}
      - {label: bMMI, system: derev.mfcc.dnn_bmmi.mbr}
      - {label: bMMI_c, system: derev.mfcc.dnn_bmmi_c.mbr}

  table2:
    <<: *paper
    title: "Table 2: Eight channels, MFCC"
    source: Tachioka et al. (2014), Table 2
    rows:
      - {section: "Deltas, ML", label: CSP+BF+derev., system: ds_derev.mfcc.tri.mbr}
      - {label: + NLMS, system: ds_derev_nlms.mfcc.tri.mbr}
      - {section: GMM, label: "LDA+MLLT, ML", system: ds_derev_nlms.mfcc.lda.mbr}
      - {label: "+ basis fMLLR, ML", system: ds_derev_nlms.mfcc.lda.basis.mbr}
      - {label: "+ basis fMLLR, bMMI", system: ds_derev_nlms.mfcc.lda_bmmi.basis.mbr}
      - {label: "+ basis fMLLR, f-bMMI", system: ds_derev_nlms.mfcc.lda_fbmmi.basis.mbr}
      - {label: "+ basis fMLLR, f-bMMI_c", system: ds_derev_nlms.mfcc.lda_fbmmi_c.basis.mbr}
      - {section: SAT-GMM, label: ML, system: ds_derev_nlms.mfcc.sat.mbr}
      - {label: bMMI, system: ds_derev_nlms.mfcc.sat_bmmi.mbr}
      - {label: f-bMMI, system: ds_derev_nlms.mfcc.sat_fbmmi.mbr}
      - {label: f-bMMI_c, system: ds_derev_nlms.mfcc.sat_fbmmi_c.mbr}
      - {section: SGMM, label: ML, system: ds_derev_nlms.mfcc.sgmm.mbr}
      - {label: bMMI, system: ds_derev_nlms.mfcc.sgmm_bmmi.mbr}
      - {label: bMMI_c, system: ds_derev_nlms.mfcc.sgmm_bmmi_c.mbr}
      - {section: DNN, label: CE, system: ds_derev_nlms.mfcc.dnn.mbr}
      - {label: bMMI, system: ds_derev_nlms.mfcc.dnn_bmmi.mbr}
      - {label: bMMI_c, system: ds_derev_nlms.mfcc.dnn_bmmi_c.mbr}

  table3:
    <<: *paper
    title: "Table 3: PLP"
    source: Tachioka et al. (2014), Table 3
    conditions: []
    rows:
      - {section: "1 channel, deltas, ML", label: Kaldi baseline, system: ch1.plp.tri.mbr}
      - {label: derev., system: derev.plp.tri.mbr}
      - {section: "1 channel, GMM", label: "LDA+MLLT, ML", system: derev.plp.lda.mbr}
      - {label: "+ basis fMLLR, ML", system: derev.plp.lda.basis.mbr}
      - {label: "+ basis fMLLR, bMMI", system: derev.plp.lda_bmmi.basis.mbr}
      - {label: "+ basis fMLLR, f-bMMI", system: derev.plp.lda_fbmmi.basis.mbr}
      - {label: "+ basis fMLLR, f-bMMI_c", system: derev.plp.lda_fbmmi_c.basis.mbr}
      - {section: "1 channel, SAT-GMM", label: ML, system: derev.plp.sat.mbr}
      - {label: bMMI, system: derev.plp.sat_bmmi.mbr}
      - {label: f-bMMI, system: derev.plp.sat_fbmmi.mbr}
      - {label: f-bMMI_c, system: derev.plp.sat_fbmmi_c.mbr}
      - {section: "1 channel, SGMM", label: ML, system: derev.plp.sgmm.mbr}
      - {label: bMMI, system: derev.plp.sgmm_bmmi.mbr}
      - {label: bMMI_c, system: derev.plp.sgmm_bmmi_c.mbr}
      - {section: "1 channel, DNN", label: CE, system: derev.plp.dnn.mbr}
      - {label: bMMI, system: derev.plp.dnn_bmmi.mbr}
      - {label: bMMI_c, system: derev.plp.dnn_bmmi_c.mbr}
      - {section: "8 channels, deltas, ML", label: CSP+BF+derev., system: ds_derev.plp.tri.mbr}
      - {label: + NLMS, system: ds_derev_nlms.plp.tri.mbr}
      - {section: "8 channels, GMM", label: "LDA+MLLT, ML", system: ds_derev_nlms.plp.lda.mbr}
      - {label: "+ basis fMLLR, ML", system: ds_derev_nlms.plp.lda.basis.mbr}
      - {label: "+ basis fMLLR, bMMI", system: ds_derev_nlms.plp.lda_bmmi.basis.mbr}
      - {label: "+ basis fMLLR, f-bMMI", system: ds_derev_nlms.plp.lda_fbmmi.basis.mbr}
      - {label: "+ basis fMLLR, f-bMMI_c", system: ds_derev_nlms.plp.lda_fbmmi_c.basis.mbr}
      - {section: "8 channels, SAT-GMM", label: ML, system: ds_derev_nlms.plp.sat.mbr}
      - {label: bMMI, system: ds_derev_nlms.plp.sat_bmmi.mbr}
      - {label: f-bMMI, system: ds_derev_nlms.plp.sat_fbmmi.mbr}
      - {label: f-bMMI_c, system: ds_derev_nlms.plp.sat_fbmmi_c.mbr}
      - {section: "8 channels, SGMM", label: ML, system: ds_derev_nlms.plp.sgmm.mbr}
      - {label: bMMI, system: ds_derev_nlms.plp.sgmm_bmmi.mbr}
      - {label: bMMI_c, system: ds_derev_nlms.plp.sgmm_bmmi_c.mbr}
      - {section: "8 channels, DNN", label: CE, system: ds_derev_nlms.plp.dnn.mbr}
      - {label: bMMI, system: ds_derev_nlms.plp.dnn_bmmi.mbr}
      - {label: bMMI_c, system: ds_derev_nlms.plp.dnn_bmmi_c.mbr}

  table4:
    <<: *paper
    title: "Table 4: Frames to the left (L) and right (R) in LDA, on eight channels"
    source: Tachioka et al. (2014), Table 4
    conditions: []
    rows:
      - label: L = 4
        systems:
          R = 4: ds_derev_nlms.mfcc.lda.mbr
          R = 5: ds_derev_nlms.mfcc.lda_l4r5.mbr
          R = 6: ds_derev_nlms.mfcc.lda_l4r6.mbr
          R = 7: ds_derev_nlms.mfcc.lda_l4r7.mbr
      - label: L = 5
        systems:
          R = 4: ds_derev_nlms.mfcc.lda_l5r4.mbr
          R = 5: ds_derev_nlms.mfcc.lda_l5r5.mbr
          R = 6: ds_derev_nlms.mfcc.lda_l5r6.mbr
          R = 7: ds_derev_nlms.mfcc.lda_l5r7.mbr
      - label: L = 6
        systems:
          R = 4: ds_derev_nlms.mfcc.lda_l6r4.mbr
          R = 5: ds_derev_nlms.mfcc.lda_l6r5.mbr
          R = 6: ds_derev_nlms.mfcc.lda_l6r6.mbr
          R = 7: ds_derev_nlms.mfcc.lda_l6r7.mbr
      - label: L = 7
        systems:
          R = 4: ds_derev_nlms.mfcc.lda_l7r4.mbr
          R = 5: ds_derev_nlms.mfcc.lda_l7r5.mbr
          R = 6: ds_derev_nlms.mfcc.lda_l7r6.mbr
          R = 7: ds_derev_nlms.mfcc.lda_l7r7.mbr

  table5:
    <<: *paper
    title: "Table 5: Iterations of discriminative training after SAT, on eight channels"
    source: Tachioka et al. (2014), Table 5
    conditions: []
    rows:
      - label: bMMI, MFCC
        systems:
          iter 1: ds_derev_nlms.mfcc.sat_bmmi.iter1.mbr
          iter 2: ds_derev_nlms.mfcc.sat_bmmi.iter2.mbr
          iter 3: ds_derev_nlms.mfcc.sat_bmmi.iter3.mbr
          iter 4: ds_derev_nlms.mfcc.sat_bmmi.iter4.mbr
      - label: bMMI, PLP
        systems:
          iter 1: ds_derev_nlms.plp.sat_bmmi.iter1.mbr
          iter 2: ds_derev_nlms.plp.sat_bmmi.iter2.mbr
          iter 3: ds_derev_nlms.plp.sat_bmmi.iter3.mbr
          iter 4: ds_derev_nlms.plp.sat_bmmi.iter4.mbr
      - label: f-bMMI, MFCC
        systems:
          iter 1: ds_derev_nlms.mfcc.sat_fbmmi.iter1.mbr
          iter 2: ds_derev_nlms.mfcc.sat_fbmmi.iter2.mbr
          iter 3: ds_derev_nlms.mfcc.sat_fbmmi.iter3.mbr
          iter 4: ds_derev_nlms.mfcc.sat_fbmmi.iter4.mbr
      - label: f-bMMI, PLP
        systems:
          iter 1: ds_derev_nlms.plp.sat_fbmmi.iter1.mbr
          iter 2: ds_derev_nlms.plp.sat_fbmmi.iter2.mbr
          iter 3: ds_derev_nlms.plp.sat_fbmmi.iter3.mbr
          iter 4: ds_derev_nlms.plp.sat_fbmmi.iter4.mbr

  table6:
    <<: *paper
    title: "Table 6: ROVER of MFCC and PLP systems"
    source: Tachioka et al. (2014), Table 6
    rows:
      - {section: 1 channel, label: 1) 2 SAT-GMMs, system: derev.rover1}
      - {label: 2) + 2 GMMs, system: derev.rover2}
      - {label: 3) + their 4 twins, system: derev.rover3}
      - {label: 4) + 4 SGMMs, system: derev.rover4}
      - {label: 5) + 4 DNNs, system: derev.rover5}
      - {section: 8 channels, label: 1) 2 SAT-GMMs, system: ds_derev_nlms.rover1}
      - {label: 2) + 2 GMMs, system: ds_derev_nlms.rover2}
      - {label: 3) + their 4 twins, system: ds_derev_nlms.rover3}
      - {label: 4) + 4 SGMMs, system: ds_derev_nlms.rover4}
      - {label: 5) + 4 DNNs, system: ds_derev_nlms.rover5}
      - {label: 6) searched among the 16, system: ds_derev_nlms.rover6}

  table7:
    <<: *paper
    title: "Table 7: The evaluation set. Single systems use MFCC"
    source: Tachioka et al. (2014), Table 7
    sets: [eval]
    rows:
      - {section: 1 channel, label: Kaldi baseline, system: ch1.mfcc.tri.mbr}
      - {label: derev., system: derev.mfcc.tri.mbr}
      - {label: f-bMMI, system: derev.mfcc.lda_fbmmi.basis.mbr}
      - {label: SAT + f-bMMI, system: derev.mfcc.sat_fbmmi.mbr}
      - {label: SGMM + bMMI, system: derev.mfcc.sgmm_bmmi.mbr}
      - {label: DNN + bMMI, system: derev.mfcc.dnn_bmmi.mbr}
      - {label: ROVER 5, system: derev.rover5}
      - {section: 8 channels, label: CSP+BF+derev., system: ds_derev.mfcc.tri.mbr}
      - {label: + NLMS, system: ds_derev_nlms.mfcc.tri.mbr}
      - {label: f-bMMI, system: ds_derev_nlms.mfcc.lda_fbmmi.basis.mbr}
      - {label: SAT + f-bMMI, system: ds_derev_nlms.mfcc.sat_fbmmi.mbr}
      - {label: SGMM + bMMI, system: ds_derev_nlms.mfcc.sgmm_bmmi.mbr}
      - {label: DNN + bMMI, system: ds_derev_nlms.mfcc.dnn_bmmi.mbr}
      - {label: ROVER 5, system: ds_derev_nlms.rover5}
      - {label: ROVER 6, system: ds_derev_nlms.rover6}

  gains:
    title: What each step gains, on one channel and MFCC
    note: The cited gains are those on SimData of dev, with MBR in every row and PLP systems in every ROVER.
    source: Tachioka et al. (2014), Tables 1 and 6
    corpus: reverb
    sets: [dev, eval]
    conditions: [all]
    rows:
      - ch1.mfcc.tri
      - {system: derev.mfcc.tri, base: ch1.mfcc.tri, published_gain: 10}
      - {system: derev.mfcc.lda, base: derev.mfcc.tri, published_gain: 20}
      - {system: derev.mfcc.lda.basis, base: derev.mfcc.lda, published_gain: 13}
      - {system: derev.mfcc.lda_bmmi.basis, base: derev.mfcc.lda.basis, published_gain: 10}
      - {system: derev.mfcc.lda_fbmmi.basis, base: derev.mfcc.lda.basis, published_gain: 19}
      - {system: derev.mfcc.sat, base: derev.mfcc.lda.basis, published_gain: -2}
      - {system: derev.mfcc.sat_fbmmi, base: derev.mfcc.sat, published_gain: 28}
      - {system: derev.mfcc.sgmm, base: derev.mfcc.sat, published_gain: 16}
      - {system: derev.mfcc.sgmm_bmmi, base: derev.mfcc.sgmm, published_gain: 16}
      - {system: derev.mfcc.dnn, base: derev.mfcc.sat, published_gain: 20}
      - {system: derev.mfcc.dnn_bmmi, base: derev.mfcc.dnn, published_gain: 18}
      - derev.mfcc_gmms
      - {system: derev.mfcc_twins, base: derev.mfcc_gmms, published_gain: 0.3}
      - {system: derev.mfcc_all, base: &best [derev.mfcc.dnn_bmmi.mbr, derev.mfcc.sgmm_bmmi.mbr], published_gain: 6}
      - {system: derev.mfcc_search, base: *best}
      - {system: derev.mfcc_all, base: ch1.mfcc.tri, published_gain: 62}

  figure2:
    title: "Figure 2: The search for the systems and the voting of ROVER 6"
    note: Each trial is scored on all words of dev.
    corpus: reverb
    x_label: Trial
    series:
      - {label: lowest so far, system: ds_derev_nlms.rover6, x: trial, y: best_wer}
      - {label: each trial, system: ds_derev_nlms.rover6, x: trial, y: wer, line: false}
