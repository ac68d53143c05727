fn main() {
    println!("cargo::rerun-if-changed=src/mark.c");
    cc::Build::new().file("src/mark.c").warnings_into_errors(true).compile("mark");
}
