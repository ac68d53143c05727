//! Names, and which programs fit a retrained model.

use super::graphs::{Graph, floats, forest, stump, texts};
use super::{Options, Served, import, with_scores};
use crate::model::{ImportError, Part, gives_scores};
use crate::value::Data;

fn named(header: &str) -> Options<'static> {
    Options {
        names: Some(Data::named("names.csv", header.as_bytes()).unwrap()),
        ..Options::default()
    }
}

#[test]
fn any_names_give_a_program_that_takes_its_own_example_and_keeps_their_order() {
    let attributes = [
        floats("coefficients", [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]),
        texts("classlabels_strings", ["} pub fn", "1st"]),
    ];
    let graph = Graph::new(5).then("LinearClassifier", &attributes);
    let served = Served::new(&graph, &named("zone,type,Größe (cm),年齢,age\n"));
    let example = &served.imported.example;
    assert_eq!(served.ask(&Data::named("row.csv", example.as_bytes()).unwrap()), "Class::pub_fn");
    let older = example.replace("0\n", "1\n");
    assert_eq!(served.ask(&Data::named("row.csv", older.as_bytes()).unwrap()), "Class::_1st");
    assert!(served.imported.renamed.contains(&("年齢".into(), "unnamed".into())));

    let refusal = import(graph.bytes(), &named("a,b\n")).err();
    assert!(matches!(refusal, Some(ImportError::NameCount { columns: 2, features: 5 })));
}

#[test]
fn a_program_fits_a_model_of_other_sizes_but_not_of_another_kind() {
    let one = [stump(0, 1.0, [0.0, 1.0])];
    let first = import(forest(2, 2, &one).bytes(), &Options::default()).unwrap().text.source();
    let edited = first.replace("    ", "\t").replace('\n', "\r\n") + "// Mine.\nfn more() {}\n";
    let misfit =
        |graph: Graph, options: &Options<'_>, program: &str| match import(graph.bytes(), options)
            .unwrap()
            .text
            .check_same(program)
        {
            Ok(()) => None,
            Err(ImportError::OtherProgram(part)) => Some(part),
            Err(other) => panic!("{other}"),
        };
    let plain = Options::default();
    assert_eq!(misfit(forest(2, 2, &vec![stump(1, 5.0, [0.1, 0.3]); 9]), &plain, &edited), None);
    assert_eq!(misfit(forest(3, 2, &one), &plain, &first), Some(Part::Features));
    assert_eq!(misfit(forest(2, 2, &one), &named("a,b\n"), &first), Some(Part::Features));
    assert_eq!(misfit(forest(2, 3, &one), &plain, &first), Some(Part::Answer));
    assert_eq!(
        misfit(Graph::new(2).dense(&[1.0, 2.0], &[0.0]), &plain, &first),
        Some(Part::Method)
    );
    let broken = first.replace("rank <= greatest_left", "rank < greatest_left");
    assert_eq!(misfit(forest(2, 2, &one), &plain, &broken), Some(Part::Method));

    let scoring = import(forest(2, 2, &one).bytes(), &with_scores()).unwrap().text.source();
    assert_eq!([gives_scores(&first), gives_scores(&scoring)], [false, true]);
}

#[test]
fn a_name_keeps_its_meaning_when_another_is_respelt_and_after_an_update() {
    let imported = |classes: [&str; 2], header: &str| {
        let attributes =
            [floats("coefficients", [1.0, 0.0]), texts("classlabels_strings", classes)];
        Served::new(&Graph::new(2).then("LinearClassifier", &attributes), &named(header))
    };
    let grades = imported(["A+", "A"], "Speed (km/h),total\n");
    let row = Data::named("row.csv", &b"(total),total,Speed (km/h)\n0,0,1\n"[..]).unwrap();
    assert_eq!(grades.ask(&row), "Class::A");

    let first = imported(["кот", "пёс"], "рост,вес\n").imported.text.source();
    let fits = |classes, header| imported(classes, header).imported.text.check_same(&first).is_ok();
    assert!(fits(["кот", "пёс"], "рост,вес\n"));
    assert!(!fits(["бык", "кот"], "рост,вес\n") && !fits(["кот", "пёс"], "вес,рост\n"));
}

#[test]
fn a_program_with_names_or_classes_fits_no_model_without_them() {
    let weights = floats("coefficients", [1.0, 2.0, 3.0, 4.0]);
    let attributes = [weights, texts("classlabels_strings", ["a", "b"])];
    let [classifier, regressor] = ["LinearClassifier", "LinearRegressor"]
        .map(|operator| Graph::new(2).then(operator, &attributes).bytes());
    let first = import(classifier.clone(), &named("x,y\n")).unwrap().text.source();
    let check = |bytes, options| import(bytes, &options).unwrap().text.check_same(&first);
    assert!(matches!(
        check(classifier, Options::default()),
        Err(ImportError::OtherProgram(Part::Features))
    ));
    assert!(matches!(
        check(regressor, named("x,y\n")),
        Err(ImportError::OtherProgram(Part::Answer))
    ));
}
