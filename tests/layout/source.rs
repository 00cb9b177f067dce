//! The library's source files, and the modules that each refers to.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// A path from the crate's root, such as `["phy", "demod"]`.
pub type Module = Vec<String>;

pub struct File {
    pub text: String,
    pub is_folder: bool,
    /// Every path before its tests, as written, with the groups of its imports spelt out.
    pub paths: Vec<Vec<String>>,
    /// Those of them that it re-exports.
    exports: Vec<Vec<String>>,
}

impl File {
    pub fn new(text: &str, is_folder: bool) -> Self {
        let (mut paths, mut exports) = (Vec::new(), Vec::new());
        // A test may join layers, as a user does.
        let code = text.split("\n#[test]\n").next().unwrap();
        collect_paths(code.parse().unwrap(), &[], &mut paths);
        for item in code.split("\npub").skip(1) {
            if let Some((_, rest)) = item.split_once(' ')
                && let Some((export, _)) = rest.strip_prefix("use ").and_then(|rest| rest.split_once(';'))
            {
                collect_paths(export.parse().unwrap(), &[], &mut exports);
            }
        }
        Self { text: text.to_owned(), is_folder, paths, exports }
    }

    /// Its lines without comments.
    pub fn code(&self) -> impl Iterator<Item = &str> {
        self.text.lines().filter(|line| !line.trim_start().starts_with("//"))
    }
}

fn collect_paths(tokens: TokenStream, prefix: &[String], paths: &mut Vec<Vec<String>>) {
    let (mut path, mut colons) = (Vec::new(), 0);
    for token in tokens {
        let continues = colons == 2 && !path.is_empty();
        colons =
            if matches!(&token, TokenTree::Punct(mark) if mark.as_char() == ':') { colons + 1 } else { 0 };
        match token {
            TokenTree::Ident(name) if continues => path.push(name.to_string()),
            TokenTree::Ident(name) => {
                paths.push(std::mem::replace(&mut path, [prefix, &[name.to_string()]].concat()))
            }
            TokenTree::Group(group) if continues && group.delimiter() == Delimiter::Brace => {
                collect_paths(group.stream(), &std::mem::take(&mut path), paths)
            }
            TokenTree::Group(group) => collect_paths(group.stream(), &[], paths),
            TokenTree::Punct(_) if colons > 0 => {}
            _ => paths.push(std::mem::take(&mut path)),
        }
    }
    paths.push(path);
    paths.retain(|path| path.len() > 1);
}

pub struct Source(pub BTreeMap<Module, File>);

impl Source {
    /// The library. The command line is a crate of its own, which the library cannot name.
    pub fn library() -> Self {
        let mut source = Self(BTreeMap::new());
        source.read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[]);
        source.0.retain(|module, _| !matches!(module.first().map(String::as_str), Some("cli" | "main")));
        source
    }

    fn read(&mut self, folder: &Path, module: &[String]) {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_stem().unwrap().to_str().unwrap();
            let child = [module, &[name.to_owned()]].concat();
            if path.is_dir() {
                self.read(&path, &child);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                let is_folder = matches!(name, "mod" | "lib");
                let file = File::new(&fs::read_to_string(&path).unwrap(), is_folder);
                self.0.insert(if is_folder { module.to_vec() } else { child }, file);
            }
        }
    }

    /// Each module with each other that defines something it uses. Re-exports are followed to their origin.
    pub fn imports(&self) -> Vec<(&Module, Module)> {
        let all = self.0.iter().flat_map(|(from, file)| file.paths.iter().map(move |path| (from, path)));
        all.filter_map(|(from, path)| Some((from, self.resolve(from, path)?))).collect()
    }

    /// The module that defines `path` as `from` writes it, if that is in this crate.
    fn resolve(&self, from: &Module, path: &[String]) -> Option<Module> {
        let mut module = from.clone();
        for (index, name) in path.iter().enumerate() {
            let child = [&module[..], std::slice::from_ref(name)].concat();
            match name.as_str() {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                "self" => {}
                _ if self.0.contains_key(&child) => module = child,
                _ if index == 0 => return None,
                _ => {
                    let mut origins =
                        self.0[&module].exports.iter().filter(|origin| origin.last() == Some(name));
                    let found = origins
                        .find_map(|origin| self.resolve(&module, &[origin, &path[index + 1..]].concat()));
                    return found.or(Some(module));
                }
            }
        }
        Some(module)
    }
}
