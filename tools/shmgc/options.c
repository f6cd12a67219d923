// SPDX-License-Identifier: MIT
/* Reading the command line, and the help, both from the table of commands. */
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/validate.h"
#include "commands/command.h"
#include "options.h"
#include "output/array.h"
#include "output/fail.h"
#include "output/output.h"
#include "output/units.h"
#include "spelling.h"

#define FIRST_LONG 256 /* a flag with no letter gets this plus its index */

static bool wants_help, wants_version;

static const struct flag common_flags[] = {
	{ "json", .help = "print one JSON object", .on = &output_json },
	{ "help", 'h', .help = "print this help", .on = &wants_help },
	{ "version", 'V', .help = "print the version", .on = &wants_version },
};

#define ALL_FLAGS (MAX_FLAGS + ARRAY_SIZE(common_flags))

/* The flags that may be given, in the forms that getopt_long() and the help need. */
struct syntax {
	char title[32]; /* "shmgc stat" */
	size_t count;
	const struct flag *flags[ALL_FLAGS];
	struct option options[ALL_FLAGS + 1];
	char letters[2 * ALL_FLAGS + 3];
};

static void add_flag(struct syntax *syntax, const struct flag *flag)
{
	char *end = strchr(syntax->letters, 0);

	syntax->options[syntax->count] = (struct option){
		.name = flag->name,
		.has_arg = flag->on ? no_argument : required_argument,
		.val = flag->letter ?: FIRST_LONG + (int)syntax->count,
	};
	syntax->flags[syntax->count++] = flag;
	if (flag->letter)
		sprintf(end, "%c%s", flag->letter, flag->on ? "" : ":");
}

/*
 * Builds the syntax of @command, or if that is NULL, of the options before the
 * command's name.
 */
static void describe(struct syntax *syntax, const struct command *command)
{
	size_t i;

	memset(syntax, 0, sizeof(*syntax));
	snprintf(syntax->title, sizeof(syntax->title), "shmgc%s%s",
		 command ? " " : "", command ? command->name : "");
	sprintf(syntax->letters, "%s:", command ? "" : "+");
	for (i = 0; command && i < MAX_FLAGS && command->flags[i].name; i++)
		add_flag(syntax, &command->flags[i]);
	for (i = 0; i < ARRAY_SIZE(common_flags); i++)
		add_flag(syntax, &common_flags[i]);
}

static const struct flag *find_flag(const struct syntax *syntax, int key)
{
	size_t i;

	for (i = 0; i < syntax->count; i++)
		if (syntax->options[i].val == key)
			return syntax->flags[i];
	return NULL;
}

static void set_number(const struct flag *flag, const char *text,
		       const char *(*parse)(const char *text, uint64_t *number),
		       uint64_t *number)
{
	const char *fault = parse(text, number);

	if (!fault && flag->not_zero && !*number)
		fault = "must be more than zero";
	if (fault)
		fail(STATUS_USAGE, "--%s: \"%s\" %s", flag->name, text, fault);
}

static void set_flag(const struct flag *flag, const char *text)
{
	if (flag->on)
		*flag->on = true;
	else if (flag->text)
		*flag->text = text;
	else if (flag->count)
		set_number(flag, text, parse_count, flag->count);
	else if (flag->size)
		set_number(flag, text, parse_size, flag->size);
	else
		set_number(flag, text, parse_duration, flag->duration);
}

static _Noreturn void refuse_long_option(const struct syntax *syntax,
					 const char *word)
{
	struct guess guess = { .typed = word + 2,
			       .length = strcspn(word + 2, "=") };
	size_t i;

	for (i = 0; i < syntax->count; i++)
		consider(&guess, syntax->flags[i]->name);
	if (guess.best)
		fail(STATUS_USAGE,
		     "unknown option \"%s\"; did you mean \"--%s\"?", word,
		     guess.best);
	fail(STATUS_USAGE, "unknown option \"%s\"; see \"%s --help\"", word,
	     syntax->title);
}

static _Noreturn void refuse_option(const struct syntax *syntax,
				    const char *word)
{
	const struct flag *flag = find_flag(syntax, optopt);

	if (!optopt)
		refuse_long_option(syntax, word);
	if (flag)
		fail(STATUS_USAGE, "--%s %s; see \"%s --help\"", flag->name,
		     flag->on ? "takes no value" : "needs a value",
		     syntax->title);
	fail(STATUS_USAGE, "unknown option \"-%c\"; see \"%s --help\"", optopt,
	     syntax->title);
}

/* Sets the flags that @argv gives, and returns the operands that remain. */
static char **read_flags(const struct syntax *syntax, int argc, char **argv)
{
	const struct flag *flag;
	int key;

	optind = 0;
	while ((key = getopt_long(argc, argv, syntax->letters, syntax->options,
				  NULL)) != -1) {
		flag = find_flag(syntax, key);
		if (!flag)
			refuse_option(syntax, argv[optind - 1]);
		set_flag(flag, optarg);
	}
	return argv + optind;
}

static void show_flags(const struct syntax *syntax)
{
	char words[64];
	size_t i;

	puts("\nOptions:");
	for (i = 0; i < syntax->count; i++) {
		const struct flag *flag = syntax->flags[i];
		char letter[] = { '-', flag->letter, ',', 0 };

		snprintf(words, sizeof(words), "--%s %s", flag->name,
			 flag->value ?: "");
		printf("  %3s %-18s %s\n", flag->letter ? letter : "", words,
		       flag->help);
	}
}

static void show_overview(const struct syntax *syntax)
{
	const struct command *const *command;

	puts("usage: shmgc COMMAND [OPTION]... [OPERAND]...\n\n"
	     "Manages and inspects garbage-collected heaps that processes share.\n\n"
	     "Commands:");
	for (command = commands; *command; command++)
		printf("  %-9s %s\n", (*command)->name, (*command)->summary);
	show_flags(syntax);
	puts("\nExit codes:\n"
	     "  0 success          3 not found        6 no module or shmgcd\n"
	     "  1 another failure  4 exists already   7 unsound heap or damaged file\n"
	     "  2 bad usage        5 no permission    8 out of memory, space or a limit\n\n"
	     "The heaps are the module's, or those of the shmgcd at $SHMGCD_SOCKET.\n"
	     "See \"shmgc COMMAND --help\" and shmgc(1).");
}

static void show_help(const struct syntax *syntax,
		      const struct command *command)
{
	printf("usage: %s [OPTION]...%s%s\n\n%s.\n", syntax->title,
	       command->operands ? " " : "", command->operands ?: "",
	       command->summary);
	if (command->details)
		printf("\n%s", command->details);
	show_flags(syntax);
}

static void answer_if_asked(const struct syntax *syntax,
			    const struct command *command)
{
	if (wants_help && command)
		show_help(syntax, command);
	else if (wants_help)
		show_overview(syntax);
	else if (wants_version && output_json)
		output_text("version", RELEASE);
	else if (wants_version)
		puts("shmgc " RELEASE);
	else
		return;
	output_flush();
	exit(STATUS_OK);
}

static _Noreturn void refuse_command(const char *name)
{
	static const char *const synonyms[][2] = {
		{ "ls", "list" },    { "new", "create" },
		{ "remove", "rm" },  { "delete", "rm" },
		{ "unlink", "rm" },  { "info", "stat" },
		{ "gc", "collect" }, { "check", "verify" },
		{ "dump", "save" },  { "load", "restore" },
	};
	struct guess guess = { .typed = name, .length = strlen(name) };
	const struct command *const *command;
	size_t i;

	for (command = commands; *command; command++)
		consider(&guess, (*command)->name);
	for (i = 0; i < ARRAY_SIZE(synonyms); i++)
		if (!strcmp(name, synonyms[i][0]))
			guess.best = synonyms[i][1];
	if (guess.best)
		fail(STATUS_USAGE,
		     "unknown command \"%s\"; did you mean \"%s\"?", name,
		     guess.best);
	fail(STATUS_USAGE, "unknown command \"%s\"; see \"shmgc --help\"",
	     name);
}

static const struct command *find_command(const char *name)
{
	const struct command *const *command;

	if (!name)
		fail(STATUS_USAGE, "a command is needed; see \"shmgc --help\"");
	for (command = commands; *command; command++)
		if (!strcmp((*command)->name, name))
			return *command;
	refuse_command(name);
}

/*
 * Drops the leading slash of each operand that @synopsis calls a HEAP or a NAME. Its last
 * word stands for any further operands.
 */
static void trim_heap_names(const char *synopsis, char **operands)
{
	for (; *operands; operands++) {
		const char *next = strchr(synopsis, ' ');

		synopsis += *synopsis == '[';
		if (!strncmp(synopsis, "HEAP", 4) ||
		    !strncmp(synopsis, "NAME", 4))
			*operands = (char *)bare_name(*operands);
		if (next)
			synopsis = next + 1;
	}
}

const struct command *parse_arguments(int argc, char **argv, char ***operands)
{
	char **end = argv + argc, **words;
	const struct command *command;
	struct syntax syntax;

	describe(&syntax, NULL);
	words = read_flags(&syntax, argc, argv);
	if (*words && !strcmp(*words, "help")) {
		wants_help = true;
		words++;
	}
	if (!*words)
		answer_if_asked(&syntax, NULL);
	command = find_command(*words);
	describe(&syntax, command);
	*operands = read_flags(&syntax, end - words, words);
	answer_if_asked(&syntax, command);
	if (end - *operands < command->least)
		fail(STATUS_USAGE, "%s needs %s; see \"%s --help\"",
		     command->name, command->operands, syntax.title);
	if (end - *operands > command->most)
		fail(STATUS_USAGE, "extra operand \"%s\"; see \"%s --help\"",
		     (*operands)[command->most], syntax.title);
	trim_heap_names(command->operands ?: "", *operands);
	return command;
}
