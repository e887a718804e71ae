//! What the commands do with a PostgreSQL schema.

use super::Status;
use super::output::{self, Failure};
use crate::analysis::schema::{Changes, SchemaAudit};
use crate::budget::Budget;
use crate::import::postgres::{OPTIONS_FILE, Options, Project};
use crate::report::sarif;
use crate::report::schema::{json, text};
use crate::report::text::Detail;
use crate::session::Document;

#[derive(clap::Args)]
#[command(next_help_heading = "For a PostgreSQL schema")]
pub struct Flags {
    /// The role as which the application connects
    #[arg(long, value_name = "NAME")]
    role: Option<String>,
    /// A schema that clients can name, besides public on Supabase; repeatable
    #[arg(long, value_name = "SCHEMA")]
    expose: Vec<String>,
    /// A setting that is the same for every customer; repeatable
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting)]
    setting: Vec<(String, String)>,
    /// Grant nothing that no migration grants, as a new Supabase project does
    #[arg(long)]
    no_default_grants: bool,
}

fn setting(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
        .ok_or("expected a name and a value, such as app.role=member")
}

pub fn refuse_queries(document: &Document) -> Result<(), Failure> {
    if !document.is_schema() {
        return Ok(());
    }
    Err(Failure::new(format!(
        "a schema has no queries or agents of its own\nhelp: `kenning audit {}` needs none; to ask one, write a policy that begins with `{}`",
        document.source.name,
        document.source.text.trim()
    )))
}

#[derive(Clone, Copy)]
pub enum Form {
    Text(Detail),
    Json,
    Sarif,
}

impl Flags {
    pub fn options(&self) -> Options {
        let (settings, default_grants) =
            (self.setting.iter().cloned().collect(), self.no_default_grants.then_some(false));
        Options {
            role: self.role.clone(),
            expose: self.expose.clone(),
            default_grants,
            settings,
            accept: Vec::new(),
        }
    }

    /// They would otherwise be passed over in silence.
    pub fn refuse_unless(&self, document: &Document) -> Result<(), Failure> {
        let is_given = self.role.is_some()
            || !self.expose.is_empty()
            || !self.setting.is_empty()
            || self.no_default_grants;
        if is_given && !document.is_schema() {
            return Err(Failure::new(format!(
                "--role, --expose, --setting and --no-default-grants go with a PostgreSQL schema\nhelp: for one that a policy uses, put them into {OPTIONS_FILE} beside it"
            )));
        }
        Ok(())
    }

    fn options_for(&self, document: &Document) -> Result<Options, Failure> {
        let own = Project::options_of(&document.source)
            .map_err(|error| Failure::located([error], &document.source))?;
        Ok(own.overridden(&self.options()))
    }

    pub fn project(&self, document: &Document, budget: &Budget) -> Result<Project, Failure> {
        let project = Project::load(&document.source, self.options_for(document)?, &budget.meter())
            .map_err(Failure::Halted)?;
        project.misnomer().map_or(Ok(project), |why| Err(Failure::new(why)))
    }

    /// A limit that is reached while it loads makes it partial.
    pub fn audit(&self, document: &Document, budget: &Budget) -> Result<SchemaAudit, Failure> {
        let audit = output::with_progress("auditing".to_owned(), |_| match self.project(document, budget) {
            Err(Failure::Halted(halt)) => Ok(SchemaAudit { halt: Some(halt), ..SchemaAudit::default() }),
            project => Ok(SchemaAudit::run(&project?, None, &budget.meter())),
        })?;
        for rule in audit.idle_acceptances.iter().filter(|_| !audit.is_partial()) {
            output::warn(&format!("{OPTIONS_FILE} accepts a finding about `{rule}`, but none fits it"));
        }
        Ok(audit)
    }

    pub fn report(&self, document: &Document, form: Form, budget: &Budget) -> Result<Status, Failure> {
        let audit = self.audit(document, budget)?;
        match form {
            Form::Text(detail) => output::print(&text::audit(&audit, &document.source, detail))?,
            Form::Json => output::print_json(&json::audit(&audit, &document.source))?,
            Form::Sarif => output::print_json(&sarif::Log::new(document).schema(&audit))?,
        }
        Ok(Status::of(audit.has_findings(), audit.is_partial()))
    }

    pub fn compare(
        &self,
        [new, old]: [&Document; 2],
        form: Form,
        budget: &Budget,
    ) -> Result<Status, Failure> {
        if !old.is_schema() {
            return Err(Failure::new(format!(
                "`{}` is no PostgreSQL schema, so the two cannot be compared",
                old.source.name
            )));
        }
        let changes = output::with_progress("comparing".to_owned(), |_| {
            // The old version is read as the new one is, but what it accepts is its own.
            let options = Options { accept: self.options_for(old)?.accept, ..self.options_for(new)? };
            let before = Project::load(&old.source, options, &budget.meter()).map_err(Failure::Halted)?;
            Ok(Changes::between([&self.project(new, budget)?, &before], &budget.meter()))
        });
        let changes = match changes {
            Err(Failure::Halted(halt)) => Changes {
                opened: SchemaAudit { halt: Some(halt), ..SchemaAudit::default() },
                closed: SchemaAudit::default(),
            },
            changes => changes?,
        };
        let sources = [&*new.source, &*old.source];
        match form {
            Form::Text(detail) => output::print(&text::changes(&changes, sources, detail))?,
            Form::Json => output::print_json(&json::changes(&changes, sources))?,
            Form::Sarif => output::print_json(&sarif::Log::new(new).schema(&changes.opened))?,
        }
        Ok(Status::of(changes.opened.has_findings(), changes.opened.is_partial()))
    }
}
