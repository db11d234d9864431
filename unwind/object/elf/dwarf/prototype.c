// SPDX-License-Identifier: GPL-2.0
/*
 * A function's parameters from DWARF, each placed by the System V convention for x86-64. There is
 * no prototype unless the function certainly keeps to that convention.
 */
#include "unwind/object/elf/dwarf/reader.h"

#include <fbunwind/names.h>

#include <bpf/btf.h>
#include <string.h>

#define WORD 8
#define INTEGER_REGISTERS 6
#define SSE_REGISTERS 8
#define MAX_KEPT_TYPES (64U << 20)

struct param_dies {
	Dwarf_Die dies[FBU_MAX_ARGS + 2]; /* with room for GCC's two hidden ones */
	size_t count;
	bool variadic;
};

struct arg_placer {
	struct dwarf_dialect dialect;
	struct fbu_prototype *prototype;
	uint32_t names[FBU_MAX_ARGS]; /* offsets in the BTF, whose strings move while it grows */
	uint32_t integers, vectors; /* registers taken */
	uint64_t stack;
};

static bool is_cxx(uint64_t language)
{
	/* The last two are C++17 and C++20, which older headers lack. */
	return language == DW_LANG_C_plus_plus || language == DW_LANG_C_plus_plus_03 ||
	       language == DW_LANG_C_plus_plus_11 || language == DW_LANG_C_plus_plus_14 ||
	       language == 0x2a || language == 0x2b;
}

static bool is_c(uint64_t language)
{
	/* The last is C17. */
	return language == DW_LANG_C89 || language == DW_LANG_C || language == DW_LANG_C99 ||
	       language == DW_LANG_C11 || language == 0x2c;
}

/* The DIE that @die is an instance of, or else itself. */
static bool find_origin(Dwarf_Die *die, Dwarf_Die *origin)
{
	Dwarf_Attribute attribute;

	*origin = *die;
	for (int depth = 0; depth < DWARF_MAX_DEPTH; depth++) {
		if (!dwarf_attr(origin, DW_AT_abstract_origin, &attribute))
			return true;
		if (!dwarf_formref_die(&attribute, origin))
			return false;
	}
	return false;
}

/* After link-time optimisation only the origin's unit has the language; after dwz, it has none. */
static bool read_dialect(Dwarf_Die *function, Dwarf_Die *origin, bool local,
			 struct dwarf_dialect *dialect)
{
	Dwarf_Die unit, source;
	const char *producer;
	uint64_t language;
	bool linked;

	if (!dwarf_diecu(function, &unit, NULL, NULL) || !dwarf_diecu(origin, &source, NULL, NULL))
		return false;
	producer = die_string(&unit, DW_AT_producer) ?: "";
	language = die_number(&source, DW_AT_language, die_number(&unit, DW_AT_language, 0));
	linked = g_str_has_prefix(producer, "GNU GIMPLE");
	dialect->clang = strstr(producer, "clang version");
	dialect->cxx = is_cxx(language);
	dialect->marks_defaulted = !dialect->clang && !strstr(producer, "-gstrict-dwarf");
	if (!dialect->clang && !linked && !g_str_has_prefix(producer, "GNU C"))
		return false;
	/* A compiler that sees every caller may drop parameters, and keep the name. */
	if ((dialect->clang || linked) && (local || !die_has_flag(function, DW_AT_external)))
		return false;
	return dialect->cxx || (is_c(language) && die_has_flag(function, DW_AT_prototyped));
}

static bool list_params(struct dwarf_reader *reader, Dwarf_Die *parent, struct param_dies *list)
{
	Dwarf_Die child;

	for_each_child(reader, parent, &child) {
		int tag = dwarf_tag(&child);

		list->variadic |= tag == DW_TAG_unspecified_parameters;
		if (tag == DW_TAG_GNU_formal_parameter_pack &&
		    (dwarf_tag(parent) == tag || !list_params(reader, &child, list)))
			return false;
		if (tag != DW_TAG_formal_parameter)
			continue;
		if (list->count == G_N_ELEMENTS(list->dies))
			return false;
		list->dies[list->count++] = child;
	}
	return true;
}

static Dwarf_Die *find_instance(struct param_dies *instances, const Dwarf_Die *declared)
{
	Dwarf_Die origin;

	for (size_t i = 0; i < instances->count; i++)
		if (find_origin(&instances->dies[i], &origin) && origin.addr == declared->addr)
			return &instances->dies[i];
	return NULL;
}

/* GCC declares these for all forms of a constructor or destructor, and gives each only its own. */
static bool is_optional(Dwarf_Die *param)
{
	const char *name = die_string(param, DW_AT_name);

	return die_has_flag(param, DW_AT_artificial) &&
	       (!g_strcmp0(name, "__in_chrg") || !g_strcmp0(name, "__vtt_parm"));
}

/* The function's own DIEs for its parameters, in the order that its origin declares them. */
static bool find_params(struct dwarf_reader *reader, Dwarf_Die *function, Dwarf_Die *origin,
			struct param_dies *params)
{
	struct param_dies declared = { 0 }, instances = { 0 };

	if (!list_params(reader, origin, &declared) || !list_params(reader, function, &instances))
		return false;
	*params = (struct param_dies){ .variadic = declared.variadic };
	for (size_t i = 0; i < declared.count; i++) {
		Dwarf_Die *instance = find_instance(&instances, &declared.dies[i]);

		if (instance)
			params->dies[params->count++] = *instance;
		else if (!is_optional(&declared.dies[i]))
			return false;
	}
	return params->count == instances.count && params->count <= FBU_MAX_ARGS;
}

static uint32_t count_words(const struct value_passing *passing, enum word_class class)
{
	return (passing->words[0] == class) + (passing->words[1] == class);
}

static bool place_on_stack(struct arg_placer *placer, const struct value_passing *passing,
			   struct fbu_param *param)
{
	/* Releases of Clang differ on an __int128: some split it, and some do not align it. */
	if (placer->dialect.clang && !passing->is_aggregate && passing->alignment > WORD &&
	    passing->words[0] == WORD_INTEGER)
		return false;
	if (placer->stack % passing->alignment) {
		/* DWARF does not say whether a struct is packed, and so needs less. */
		if (passing->is_aggregate)
			return false;
		placer->stack += passing->alignment - placer->stack % passing->alignment;
	}
	param->on_stack = true;
	param->place = placer->stack;
	placer->stack += (passing->size + WORD - 1) / WORD * WORD;
	return true;
}

/* The size stays 0 unless the value is a run of integer registers or of the stack. */
static bool place(struct arg_placer *placer, const struct value_passing *passing,
		  struct fbu_param *param)
{
	uint32_t integers = count_words(passing, WORD_INTEGER);
	uint32_t vectors = count_words(passing, WORD_SSE);
	bool x87 = count_words(passing, WORD_X87);

	if (passing->in_memory || (integers && !vectors))
		param->size = passing->size;
	if (passing->in_memory || x87 || placer->integers + integers > INTEGER_REGISTERS ||
	    placer->vectors + vectors > SSE_REGISTERS)
		return place_on_stack(placer, passing, param);
	param->place = MIN(placer->integers, INTEGER_REGISTERS - 1);
	placer->integers += integers;
	placer->vectors += vectors;
	return true;
}

static bool add_param(struct arg_placer *placer, Dwarf_Die *die)
{
	struct fbu_prototype *prototype = placer->prototype;
	struct fbu_param *param = &prototype->params[prototype->count];
	struct dwarf_reader *reader = placer->dialect.reader;
	int name = btf__add_str(prototype->btf, printable_name(die_string(die, DW_AT_name)));
	struct value_passing passing;
	Dwarf_Die type;

	if (name < 0 || !die_type(die, &type) ||
	    !value_passing(&placer->dialect, &type, &passing) || !place(placer, &passing, param))
		return false;
	if (param->size && !placer->dialect.clang && location_contradicts(reader, die, param))
		return false;
	/* Callers that Clang compiled pass rubbish for a parameter that is never used. */
	if (placer->dialect.clang && !dwarf_hasattr(die, DW_AT_location))
		param->size = 0;
	param->type = describe_type(reader, prototype->btf, &type, &passing);
	placer->names[prototype->count++] = name;
	return param->type;
}

/* The caller passes the place for a large result as a hidden first argument. */
static bool add_result(struct arg_placer *placer, Dwarf_Die *function)
{
	struct fbu_prototype *prototype = placer->prototype;
	struct value_passing passing;
	Dwarf_Die type;

	if (!die_type_or_void(function, &type))
		return false;
	if (!type.addr)
		return true;
	if (!value_passing(&placer->dialect, &type, &passing))
		return false;
	placer->integers = passing.in_memory || passing.by_address;
	prototype->return_type =
		describe_type(placer->dialect.reader, prototype->btf, &type, &passing);
	return true;
}

/* A linker may fold functions with the same code into one, and keep the DIE of any. */
static bool is_another(Dwarf_Die *function, const char *symbol)
{
	const char *name = die_string(function, DW_AT_linkage_name);
	char ours[FBU_DEMANGLED_SIZE], theirs[FBU_DEMANGLED_SIZE];

	return name && g_str_has_prefix(name, "_Z") && g_str_has_prefix(symbol, "_Z") &&
	       strcmp(fbu_name_demangle(name, ours, sizeof(ours)),
		      fbu_name_demangle(symbol, theirs, sizeof(theirs))) != 0;
}

static bool read_prototype(struct arg_placer *placer, Dwarf_Die *function, bool local)
{
	struct fbu_prototype *prototype = placer->prototype;
	struct param_dies params;
	Dwarf_Die origin;

	if (die_number(function, DW_AT_calling_convention, DW_CC_normal) != DW_CC_normal ||
	    !find_origin(function, &origin) ||
	    !read_dialect(function, &origin, local, &placer->dialect) ||
	    !find_params(placer->dialect.reader, function, &origin, &params))
		return false;
	/* With -g1 every function of C++ looks like this. */
	if (placer->dialect.cxx && !params.count && !dwarf_hasattr_integrate(function, DW_AT_type))
		return false;
	prototype->variadic = params.variadic;
	prototype->btf = btf__new_empty();
	if (!prototype->btf || !add_result(placer, function))
		return false;
	for (size_t i = 0; i < params.count; i++)
		if (!add_param(placer, &params.dies[i]))
			return false;
	for (size_t i = 0; i < params.count; i++)
		prototype->params[i].name = btf__name_by_offset(prototype->btf, placer->names[i]);
	return true;
}

static void note_cost(struct dwarf_reader *reader, const struct btf *btf)
{
	uint32_t size = 0;

	if (btf)
		btf__raw_data(btf, &size);
	reader->kept_size += size;
	if (reader->kept_size > MAX_KEPT_TYPES)
		reader->time_left = 0;
}

bool file_read_prototype(const struct object *object, const struct symtab_entry *symbol,
			 struct fbu_prototype *prototype)
{
	const char *name = symtab_name(object->symtab, symbol);
	struct arg_placer placer = { .prototype = prototype };
	struct elf_file *file = object->file;
	struct dwarf_reader *reader;
	Dwarf_Die function;
	bool found;

	*prototype = (struct fbu_prototype){ 0 };
	/* A suffix marks a copy whose parameters may differ. */
	if (strpbrk(name, ".@"))
		return false;
	if (!file->reader)
		file->reader = dwarf_reader_open(file);
	reader = placer.dialect.reader = file->reader;
	if (!reader->dwarf || reader->time_left <= 0)
		return false;
	dwarf_reader_resume(reader);
	found = dwarf_reader_function(reader, symtab_addr(object->symtab, symbol) - object->slide,
				      &function) &&
		!is_another(&function, name) &&
		read_prototype(&placer, &function, symbol->flags & SYMTAB_LOCAL);
	note_cost(reader, prototype->btf);
	if (!dwarf_reader_pause(reader))
		file_complain(file, "its DWARF takes too much time or memory to read");
	else if (found)
		return true;
	g_clear_pointer(&prototype->btf, btf__free);
	return false;
}
