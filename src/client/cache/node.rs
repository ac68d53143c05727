//! The folder of `native.rs`, through Node's own modules. They are not imported, so no bundler sees them.

use std::path::Path;

use js_sys::{Date, Reflect};
use wasm_bindgen::prelude::{JsCast, JsValue, wasm_bindgen};

use super::{Listed, NAME};

#[wasm_bindgen]
extern "C" {
    type Process;
    #[wasm_bindgen(method, catch, js_name = getBuiltinModule)]
    fn module(this: &Process, name: &str) -> Result<JsValue, JsValue>;

    type Os;
    #[wasm_bindgen(method, catch)]
    fn homedir(this: &Os) -> Result<String, JsValue>;

    type Paths;
    #[wasm_bindgen(method, js_name = isAbsolute)]
    fn is_absolute(this: &Paths, path: &str) -> bool;

    type Fs;
    #[wasm_bindgen(method, catch, js_name = mkdirSync)]
    fn mkdir(this: &Fs, path: &str, options: &JsValue) -> Result<(), JsValue>;
    #[wasm_bindgen(method, catch, js_name = readdirSync)]
    fn readdir(this: &Fs, path: &str) -> Result<Vec<String>, JsValue>;
    #[wasm_bindgen(method, catch, js_name = statSync)]
    fn stat(this: &Fs, path: &str) -> Result<Stats, JsValue>;
    #[wasm_bindgen(method, catch, js_name = utimesSync)]
    fn utimes(this: &Fs, path: &str, accessed: &Date, modified: &Date) -> Result<(), JsValue>;
    #[wasm_bindgen(method, catch, js_name = unlinkSync)]
    fn unlink(this: &Fs, path: &str) -> Result<(), JsValue>;
    #[wasm_bindgen(method, catch, js_name = openSync)]
    fn open(this: &Fs, path: &str, flags: &str) -> Result<u32, JsValue>;
    #[wasm_bindgen(method, catch, js_name = readSync)]
    fn read(this: &Fs, descriptor: u32, buffer: &mut [u8]) -> Result<usize, JsValue>;
    #[wasm_bindgen(method, catch, js_name = writeSync)]
    fn write(
        this: &Fs,
        descriptor: u32,
        buffer: &[u8],
        offset: usize,
        len: usize,
        position: f64,
    ) -> Result<usize, JsValue>;
    #[wasm_bindgen(method, catch, js_name = closeSync)]
    fn close(this: &Fs, descriptor: u32) -> Result<(), JsValue>;

    type Stats;
    #[wasm_bindgen(method, getter)]
    fn size(this: &Stats) -> f64;
    #[wasm_bindgen(method, getter, js_name = mtimeMs)]
    fn modified(this: &Stats) -> f64;
}

fn property(object: &JsValue, name: &str) -> Option<JsValue> {
    Reflect::get(object, &name.into()).ok().filter(|value| !value.is_undefined())
}

impl Process {
    fn builtin<Module: JsCast>(&self, name: &str) -> Option<Module> {
        self.module(name).ok().filter(JsValue::is_object).map(JsCast::unchecked_into)
    }

    fn usual_folder(&self) -> Option<String> {
        let (paths, os): (Paths, Os) = (self.builtin("node:path")?, self.builtin("node:os")?);
        let variables = property(self, "env")?;
        let named = |name| property(&variables, name)?.as_string().filter(|p| paths.is_absolute(p));
        let in_home = |path| Some(format!("{}/{path}", os.homedir().ok()?));
        let of_system = || match &property(self, "platform")?.as_string()?[..] {
            "win32" => named("LOCALAPPDATA"),
            "darwin" => in_home("Library/Caches"),
            _ => in_home(".cache"),
        };
        Some(format!("{}/{NAME}", named("XDG_CACHE_HOME").or_else(of_system)?))
    }
}

pub(super) struct Folder {
    fs: Fs,
    path: String,
}

impl Folder {
    /// The chosen folder or the usual one. `None` in a host that has no files.
    pub(super) fn find(chosen: Option<&Path>) -> Option<Self> {
        let process: Process = property(&js_sys::global(), "process")?.unchecked_into();
        let fs = process.builtin("node:fs")?;
        let path = match chosen {
            Some(path) => path.to_str()?.to_owned(),
            None => process.usual_folder()?,
        };
        Some(Self { fs, path })
    }

    fn path_of(&self, name: &str) -> String {
        format!("{}/{name}", self.path)
    }

    fn open(&self, name: &str, flags: &str, position: u64) -> Option<File> {
        let descriptor = self.fs.open(&self.path_of(name), flags).ok()?;
        Some(File { fs: self.fs.clone().unchecked_into(), descriptor, position })
    }

    /// Times are in microseconds.
    pub(super) fn list(&self) -> Vec<Listed<u64>> {
        let describe = |name: String| {
            let stats = self.fs.stat(&self.path_of(&name)).ok()?;
            Some(Listed {
                name,
                len: stats.size() as u64,
                last_used: (stats.modified() * 1e3) as u64,
            })
        };
        self.fs.readdir(&self.path).into_iter().flatten().filter_map(describe).collect()
    }

    pub(super) fn len(&self, name: &str) -> u64 {
        self.fs.stat(&self.path_of(name)).map_or(0, |stats| stats.size() as u64)
    }

    pub(super) fn read(&self, name: &str, len: u64, bytes: &mut Vec<u8>) {
        let Some(file) = self.open(name, "r", 0) else { return };
        // The entries that were used longest ago go first.
        let now = Date::new_0();
        let _ = self.fs.utimes(&self.path_of(name), &now, &now);
        bytes.resize(self.len(name).min(len) as usize, 0);
        let filled = self.fs.read(file.descriptor, bytes).unwrap_or(0);
        bytes.truncate(filled);
    }

    pub(super) fn remove(&self, name: &str) {
        let _ = self.fs.unlink(&self.path_of(name));
    }

    pub(super) fn extend(&self, name: &str, start: u64) -> Option<File> {
        let options = js_sys::Object::new();
        Reflect::set(&options, &"recursive".into(), &true.into()).ok()?;
        Reflect::set(&options, &"mode".into(), &0o700.into()).ok()?;
        self.fs.mkdir(&self.path, &options).ok()?;
        // Only "a" makes a file and leaves one that exists as it is, but it cannot write at a position.
        drop(self.open(name, "a", 0)?);
        // Another process may have removed it since it was read.
        self.open(name, "r+", start).filter(|_| self.len(name) >= start)
    }
}

pub(super) struct File {
    fs: Fs,
    descriptor: u32,
    position: u64,
}

impl File {
    /// Tells whether all of `piece` was written.
    pub(super) fn write(&mut self, piece: &[u8]) -> bool {
        let written = self.fs.write(self.descriptor, piece, 0, piece.len(), self.position as f64);
        self.position += piece.len() as u64;
        written == Ok(piece.len())
    }
}

impl Drop for File {
    fn drop(&mut self) {
        let _ = self.fs.close(self.descriptor);
    }
}
