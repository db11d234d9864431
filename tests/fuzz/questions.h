/* SPDX-License-Identifier: GPL-2.0 */
/* What the fuzzers of images ask of one. */
#ifndef TESTS_FUZZ_QUESTIONS_H
#define TESTS_FUZZ_QUESTIONS_H

#include <fbunwind/image.h>

/* Every kind of question, about the first few functions of each module. */
void question_image(struct fbu_image *image);

#endif
