target: {life: 10000 h, confidence: 80, shape: 2.5, samples: 2}
