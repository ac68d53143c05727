"""Trains a random forest on scikit-learn's wine data, and writes model.onnx and row.csv."""

from pathlib import Path

from skl2onnx import to_onnx
from sklearn.datasets import load_wine
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import train_test_split


def main() -> None:
    wine = load_wine()
    cultivars = wine.target_names[wine.target]
    train, test, known, _ = train_test_split(wine.data, cultivars, random_state=0)
    model = RandomForestClassifier(20, random_state=0).fit(train, known)

    graph = to_onnx(model, train[:1].astype("float32"), name="wine")
    Path("model.onnx").write_bytes(graph.SerializeToString())
    # The names become a struct's fields, which cannot hold a slash.
    header = ",".join(wine.feature_names).replace("/", "_")
    Path("row.csv").write_text(header + "\n" + ",".join(map(str, test[0])) + "\n")
    print(f"The wine in row.csv is of {model.predict(test[:1])[0]}")


main()
