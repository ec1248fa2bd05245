description: "Meetings: one channel, a beamformer and guided source separation before pretrained recognisers"
targets: [who_said_what, by_overlap]

tables:
  who_said_what:
    title: Error rates on meetings, with the turns and their speakers given
    sets: [dev, eval]
    metrics: [wer, cpwer, tcpwer]
    bold: true
    rows: &systems
      - {label: One channel + wav2vec2, system: ch1.wav2vec2}
      - {label: WPE and MVDR + wav2vec2, system: wpe_mvdr.wav2vec2}
      - {label: GSS + wav2vec2, system: gss.wav2vec2}
      - {label: One channel + Whisper base, system: ch1.whisper_base}
      - {label: WPE and MVDR + Whisper base, system: wpe_mvdr.whisper_base}
      - {label: GSS + Whisper base, system: gss.whisper_base}
  by_overlap:
    title: WER by the percentage of a turn in which somebody else speaks
    sets: [dev, eval]
    metrics: [overlap]
    conditions: ["0", 0-20, 20-50, 50-100, all]
    bold: true
    rows: *systems
