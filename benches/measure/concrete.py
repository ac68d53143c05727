"""Runs Concrete ML on scikit-learn's breast cancer data, and prints what one row costs as JSON.

Run it with `python -I`, or this file hides the package of the same name.
"""

import importlib
import json
import os
import statistics
import time
from typing import Any

# Threads that spin while they wait for each other would count against it.
os.environ["OMP_NUM_THREADS"] = "1"
concrete = importlib.import_module("concrete.ml.sklearn")
datasets = importlib.import_module("sklearn.datasets")
preprocessing = importlib.import_module("sklearn.preprocessing")
selection = importlib.import_module("sklearn.model_selection")


def measure(model: Any, train: Any, known: Any, test: Any, rounds: int) -> dict[str, float]:
    model, unrounded = model.fit_benchmark(train, known, random_state=0)
    answers = model.predict(test)
    circuit = model.compile(train)
    circuit.keygen()
    keys = circuit.client.evaluation_keys
    query = circuit.encrypt(model.quantize_input(test[:1]))
    figures = {
        "rows": len(test),
        "changed": int((answers != unrounded.predict(test)).sum()),
        "key_bytes": len(keys.serialize()),
        "query_bytes": len(query.serialize()),
    }
    times = []
    for _ in range(rounds):
        started = time.process_time()
        answer = circuit.server.run(query, evaluation_keys=keys)
        times.append(time.process_time() - started)
    scores = model.post_processing(model.dequantize_output(circuit.decrypt(answer)))
    assert scores.argmax() == answers[0]
    return {
        **figures,
        "answer_bytes": len(answer.serialize()),
        "server_cpu": statistics.median(times),
    }


def main() -> None:
    rows, targets = datasets.load_breast_cancer(return_X_y=True)
    split = selection.train_test_split(rows.astype("float32"), targets, random_state=0)
    train, test, known, _ = split
    # Its client scales the features, so the scaler is no secret.
    scale = preprocessing.StandardScaler().fit(train).transform
    logistic = concrete.LogisticRegression(max_iter=1000)
    boosted = concrete.XGBClassifier(n_bits=6, n_estimators=100, max_depth=4, n_jobs=1)
    figures = {
        "logistic": measure(logistic, scale(train), known, scale(test), rounds=9),
        "boosted": measure(boosted, train, known, test, rounds=1),
    }
    print(json.dumps(figures))


main()
