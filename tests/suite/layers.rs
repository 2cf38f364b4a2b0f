//! Imports point one way: down the layers, and never in a circle between files.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// Each may import only from itself and those after it.
const LAYERS: [&str; 8] =
    ["ffi", "api", "papers", "points", "elements", "tree", "geometry", "runtime"];

type Module = Vec<String>;

/// The code of each file, less its comments and its unit tests.
fn read(folder: &Path, module: &Module, all: &mut BTreeMap<Module, String>) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let inner = [module.clone(), vec![name.to_owned()]].concat();
        if path.is_dir() {
            read(&path, &inner, all);
        } else if name != "lib" {
            let text = fs::read_to_string(&path).unwrap();
            let lines = text.lines().take_while(|&line| line != "mod tests {");
            let code: Vec<_> = lines.filter(|line| !line.trim_start().starts_with("//")).collect();
            all.insert(if name == "mod" { module.clone() } else { inner }, code.join("\n"));
        }
    }
}

/// The paths in some code, with one level of braces multiplied out.
fn paths(code: &str) -> Vec<String> {
    let is_path = |letter: char| letter.is_alphanumeric() || "_:".contains(letter);
    let mut all: Vec<_> = code.split(|letter| !is_path(letter)).map(String::from).collect();
    for (at, _) in code.match_indices("::{") {
        let stem = code[..at].rsplit(|letter| !is_path(letter)).next().unwrap();
        let items = code[at + 3..].split('}').next().unwrap().split(',');
        all.extend(items.map(|item| format!("{stem}::{}", item.trim())));
    }
    all
}

/// The files that each file names. The parts of a folder may use what its `mod.rs` defines.
fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let mut files = BTreeMap::new();
    read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Vec::new(), &mut files);
    let file_of = |own: &Module, path: &str| {
        let mut module = match path.split("::").next()? {
            "crate" => Vec::new(),
            "self" | "super" => own.clone(),
            _ => return None,
        };
        for part in path.split("::").filter(|part| !["crate", "self"].contains(part)) {
            if part == "super" { drop(module.pop()) } else { module.push(part.to_owned()) }
        }
        while !files.contains_key(&module) {
            module.pop()?;
        }
        (!own.starts_with(&module)).then_some(module)
    };
    let named = |own, code| paths(code).iter().filter_map(|path| file_of(own, path)).collect();
    files.iter().map(|(own, code)| (own.clone(), named(own, code))).collect()
}

#[test]
fn no_layer_imports_from_one_above() {
    let depth = |module: &Module| LAYERS.iter().position(|&layer| layer == module[0]).unwrap();
    for (file, used) in imports() {
        assert!(used.iter().all(|used| depth(used) >= depth(&file)), "{file:?} uses {used:?}");
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut left = imports();
    assert!(left.values().map(BTreeSet::len).sum::<usize>() > 300, "the imports were not found");
    let is_off_circles = |left: &BTreeMap<Module, BTreeSet<Module>>, file: &Module| {
        left[file].iter().all(|used| !left.contains_key(used))
            || left.values().all(|used| !used.contains(file))
    };
    while let Some(file) = left.keys().find(|file| is_off_circles(&left, file)).cloned() {
        left.remove(&file);
    }
    assert!(left.is_empty(), "these are on a circle: {:?}", left.keys());
}
