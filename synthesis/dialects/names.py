"""Model names that SPICE and Verilog-A both accept."""

import re
import unicodedata

from cardsmith.common.errors import InputError

LONGEST_NAME = 100
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]*")

# The keywords of Verilog-AMS 2.4, and the names that its disciplines.vams declares.
_RESERVED_WORDS = """
    above abs absdelay absdelta abstol ac_stim access acos acosh aliasparam always analog
    analysis and asin asinh assert assign atan atan2 atanh automatic begin branch buf bufif0
    bufif1 case casex casez ceil cell cmos config connect connectmodule connectrules continuous
    cos cosh cross ddt ddt_nature ddx deassign default defparam design disable discipline
    discrete domain driver_update edge else end endcase endconfig endconnectrules enddiscipline
    endfunction endgenerate endmodule endnature endparamset endprimitive endspecify endtable
    endtask event exclude exp final_step flicker_noise floor flow for force forever fork from
    function generate genvar ground highz0 highz1 hypot idt idt_nature idtmod if ifnone incdir
    include inf initial initial_step inout input instance integer join laplace_nd laplace_np
    laplace_zd laplace_zp large last_crossing liblist library limexp ln localparam log
    macromodule max medium merged min module nand nature negedge net_resolution nmos noise_table
    noise_table_log nor noshowcancelled not notif0 notif1 or output parameter paramset pmos
    posedge potential pow primitive pull0 pull1 pulldown pullup pulsestyle_ondetect
    pulsestyle_onevent rcmos real realtime reg release repeat resolveto rnmos rpmos rtran
    rtranif0 rtranif1 scalared showcancelled signed sin sinh slew small specify specparam split
    sqrt string strong0 strong1 supply0 supply1 table tan tanh task time timer tran tranif0
    tranif1 transition tri tri0 tri1 triand trior trireg units unsigned use uwire vectored wait
    wand weak0 weak1 while white_noise wire wor wreal xnor xor zi_nd zi_np zi_zd zi_zp
    electrical voltage current magnetic thermal kinematic kinematic_v rotational
    rotational_omega logic ddiscrete Current Charge Voltage Flux Magneto_Motive_Force
    Temperature Power Position Velocity Acceleration Impulse Force Angle Angular_Velocity
    Angular_Acceleration Angular_Force I Q V Phi MMF Temp Pwr Pos Vel Acc Imp F Theta Omega
    Alpha Tau
"""
_RESERVED = frozenset(_RESERVED_WORDS.split())
# The keywords of C and C++, into which some compilers translate a module.
CPP_KEYWORDS = frozenset(
    """alignas alignof and and_eq asm auto bitand bitor bool break case catch char class compl
    concept const const_cast consteval constexpr constinit continue decltype default delete do
    double dynamic_cast else enum explicit export extern false float for friend goto if inline int
    long mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected
    public register reinterpret_cast requires restrict return short signed sizeof static
    static_assert static_cast struct switch template this thread_local throw true try typedef
    typeid typename union unsigned using virtual void volatile wchar_t while xor xor_eq""".split()
)
# ngspice rewrites this word to node 0 wherever it stands.
_GROUND = "gnd"


def check_name(name: str) -> str:
    """Return the name if it is legal, and otherwise raise an InputError that suggests one."""
    if not _IDENTIFIER.fullmatch(name) or len(name) > LONGEST_NAME:
        cause = f"it must be a letter, then up to {LONGEST_NAME - 1} letters, digits or underscores"
    elif _is_reserved(name):
        cause = "it is a reserved word"
    else:
        return name
    raise InputError(
        f"the name {name[:LONGEST_NAME]!r} is no legal SPICE and Verilog-A identifier: {cause}; "
        f"try {legal_name(name)}"
    )


def legal_name(text: str) -> str:
    """Return the legal name closest to a file's stem."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")
    if not name[:1].isalpha():
        name = f"model_{name}".rstrip("_")
    return f"{name}_model" if _is_reserved(name) else name[:LONGEST_NAME]


def _is_reserved(name: str) -> bool:
    return name in _RESERVED or name.lower() == _GROUND
