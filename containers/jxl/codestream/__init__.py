"""The parser of a JPEG XL codestream's headers, with the entropy decoder that they need."""
