# Tachioka et al. (2014). Decoding sees one utterance at a time and no speaker labels:
# means are removed per utterance, and every adapted system uses basis fMLLR.
description: The REVERB paper's sixteen systems and their combinations, on one channel and on the array
adaptation: basis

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

targets:
  - ch1.mfcc.tri.mbr
  - ch1.plp.tri.mbr
  - ds_derev.mfcc.tri.mbr
  - ds_derev.plp.tri.mbr
  - derev.mfcc.tri.mbr
  - derev.mfcc.lda.mbr
  - derev.mfcc.lda.basis.mbr
  - derev.mfcc.lda_bmmi.basis.mbr
  - derev.mfcc.sat.mbr
  - derev.mfcc.sat_bmmi.mbr
  - derev.mfcc.sgmm.mbr
  - derev.mfcc.dnn.mbr
  - derev.plp.tri.mbr
  - derev.plp.lda.mbr
  - derev.plp.lda.basis.mbr
  - derev.plp.lda_bmmi.basis.mbr
  - derev.plp.sat.mbr
  - derev.plp.sat_bmmi.mbr
  - derev.plp.sgmm.mbr
  - derev.plp.dnn.mbr
  - derev.rover1
  - derev.rover2
  - derev.rover3
  - derev.rover4
  - derev.rover5
  - derev.rover6
  - ds_derev_nlms.mfcc.tri.mbr
  - ds_derev_nlms.mfcc.lda.mbr
  - ds_derev_nlms.mfcc.lda.basis.mbr
  - ds_derev_nlms.mfcc.lda_bmmi.basis.mbr
  - ds_derev_nlms.mfcc.sat.mbr
  - ds_derev_nlms.mfcc.sat_bmmi.mbr
  - ds_derev_nlms.mfcc.sgmm.mbr
  - ds_derev_nlms.mfcc.dnn.mbr
  - ds_derev_nlms.plp.tri.mbr
  - ds_derev_nlms.plp.lda.mbr
  - ds_derev_nlms.plp.lda.basis.mbr
  - ds_derev_nlms.plp.lda_bmmi.basis.mbr
  - ds_derev_nlms.plp.sat.mbr
  - ds_derev_nlms.plp.sat_bmmi.mbr
  - ds_derev_nlms.plp.sgmm.mbr
  - ds_derev_nlms.plp.dnn.mbr
  - ds_derev_nlms.rover1
  - ds_derev_nlms.rover2
  - ds_derev_nlms.rover3
  - ds_derev_nlms.rover4
  - ds_derev_nlms.rover5
  - ds_derev_nlms.rover6
