//! Keeps a panic in a dependency from ending more than the work at hand.

use std::cell::Cell;

thread_local! {
    static CONTAINING: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work`, and gives `None` if it panics.
pub(crate) fn contain<T>(work: impl FnOnce() -> T) -> Option<T> {
    let outer = CONTAINING.replace(true);
    let result = catch(work);
    CONTAINING.set(outer);
    result
}

#[cfg(not(target_arch = "wasm32"))]
fn catch<T>(work: impl FnOnce() -> T) -> Option<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).ok()
}

/// A panic is a trap in WebAssembly, and only a JavaScript frame can catch one.
#[cfg(target_arch = "wasm32")]
fn catch<T>(work: impl FnOnce() -> T) -> Option<T> {
    use wasm_bindgen::prelude::{JsValue, wasm_bindgen};

    #[wasm_bindgen]
    extern "C" {
        #[wasm_bindgen(catch, js_namespace = Reflect)]
        fn apply(
            work: &mut dyn FnMut(),
            this: &JsValue,
            arguments: &js_sys::Array,
        ) -> Result<(), JsValue>;
    }

    let (mut work, mut result) = (Some(work), None);
    let mut run = || result = work.take().map(|work| work());
    apply(&mut run, &JsValue::UNDEFINED, &js_sys::Array::new()).ok()?;
    result
}

/// Stops the panic hook from printing panics that this crate catches and reports as errors.
///
/// The `tandem` crate and the Garble compilers panic on some input. Call this once, at start-up,
/// to keep that out of standard error. Other panics still reach the hook that was set before.
pub fn silence_contained_panics() {
    let previous = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !CONTAINING.get() {
            previous(panic);
        }
    }));
}
