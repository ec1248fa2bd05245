# What every recipe inherits, beside frontends.yaml. Settings that are not named here take the schema's defaults.
features:
  mfcc: {kind: mfcc}
  plp: {kind: plp}
  fbank: {kind: fbank}
  melspec: {kind: melspec, normalise: none}

models:
  mono: {kind: mono}
  tri: {kind: tri, start: mono, start_audio: clean}
  lda: {kind: lda, start: tri, start_audio: clean}
  sat: {kind: sat, start: lda}
  sgmm: {kind: sgmm}
  dnn: {kind: dnn}
  tdnn: {kind: tdnn}

recognisers:
  whisper_tiny: {model: openai/whisper-tiny}
  whisper_base: {model: openai/whisper-base}
  whisper_small: {model: openai/whisper-small}
  wav2vec2:
    model: facebook/wav2vec2-base-960h
    trained_on: the training sets of LibriSpeech, so it does better on read audiobooks than on other speech
